//! The controller's tables, and the updates of its nominal loop outside a run.

use super::{Law, Play, Tube, state_margins, tube};
use crate::frame::check::require;
use crate::frame::{Failure, Nodes, Single};
use crate::shared::mpc::{self, BACKOFF, Feedback, LONGEST_HORIZON};
use reticent_math::parametric::Tables;
use reticent_math::sets::{Polytope, Zonotope};
use reticent_math::{Lq, Matrix, definite};
use reticent_nodes::Table;
use reticent_nodes::host::Hosted;
use reticent_nodes::laws::growth::Growth;
use reticent_nodes::laws::nominal::Nominal;
use reticent_nodes::laws::relaxed::{Ledger, Playing, Relaxed, Solve};
use reticent_runtime::dense::safe_radius;
use reticent_runtime::relaxed::Wait;

/// The programme of a plan with these steps, which are counted from its end.
pub(super) fn programme(stage: &Lq, [x, u]: &[Polytope; 2], steps: &[Feedback]) -> Tables {
    let (joint, horizon) = (x.product(u), steps.len());
    let mut limits = mpc::tightened(
        &joint,
        &Matrix::zeros(joint.g.ncols(), 1),
        &Matrix::zeros(1, 1),
        &Zonotope::origin(1),
        horizon,
    );
    let last = Polytope { g: x.g.clone(), h: limits[horizon].h[..x.h.len()].to_vec() };
    limits[0] = limits[0].with_rows(&(x.h.len()..joint.h.len()).collect::<Vec<_>>());
    mpc::condense(stage, &steps.iter().rev().cloned().collect::<Vec<_>>(), &limits, &last)
}

/// What a node makes the programmes of up to so many steps from.
fn growth([x, u]: &[Polytope; 2], steps: &[Feedback]) -> Growth {
    let joint = x.product(u);
    let ordered =
        joint.with_rows(&(x.h.len()..joint.h.len()).chain(0..x.h.len()).collect::<Vec<_>>());
    Growth {
        gains: steps.iter().flat_map(|step| step.k.as_slice()).copied().collect(),
        spreads: steps.iter().flat_map(|step| step.spread.as_slice()).copied().collect(),
        rows: ordered.g.as_slice().into(),
        bounds: ordered.h.into(),
        input_rows: u.h.len(),
        backoff: BACKOFF,
    }
}

/// The largest `alpha` that a horizon supports where no limit is active: in periodic control, and
/// for a wait of one step without slack. `None` if some state costs nothing.
pub fn local_alpha(stage: &Lq, horizon: usize) -> Option<[f64; 2]> {
    let n = stage.states();
    let (feedbacks, p) =
        Feedback::over_horizon(stage, &Matrix::zeros(n, n), horizon.min(LONGEST_HORIZON))?;
    let first = &feedbacks.first()?.k;
    let (cost, fall) = (stage.cost_under(first), &p - p.congruence(&stage.closed_loop(first)));
    let end = feedbacks
        .iter()
        .fold(Matrix::identity(n), |state, step| stage.closed_loop(&step.k) * state);
    Some([
        definite::ratio_range(&fall, &cost)?.0,
        1.0 - definite::ratio_range(&stage.q.congruence(&end), &cost)?.1,
    ])
}

/// The nominal controller with its account of the cost.
pub struct Controller {
    hosted: Hosted<Nominal>,
    pub(super) stage: Lq,
    /// The steps of the longest plan, counted from its end.
    pub(super) steps: Vec<Feedback>,
    /// The programme of the first horizon.
    pub(super) tables: Tables,
    pub(super) limits: [Polytope; 2],
}

impl Controller {
    /// The controller of a loop.
    pub fn new(single: Single<'_>, law: &Law) -> Result<Self, Failure> {
        let ordered = 2 <= law.horizon
            && law.horizon <= law.longest_horizon
            && law.longest_horizon <= LONGEST_HORIZON;
        require(
            ordered && law.longest_steps > 0,
            "the horizon or the longest wait is out of range",
        )?;
        let (stage, limits) = (single.held(single.tick()), tube::tightened(single, law)?);
        for (name, set) in ["x_limits", "u_limits"].iter().zip(&limits) {
            require(
                set.surrounds_origin(),
                format!(
                    "{name} is empty once tightened for the tube and the tick; reduce w_limits or the tick"
                ),
            )?;
        }
        let (n, m, rows) = (stage.states(), stage.inputs(), limits[0].h.len() + limits[1].h.len());
        let (mut steps, mut values, mut p) = (Vec::new(), Vec::new(), Matrix::zeros(n, n));
        for horizon in 1..=law.longest_horizon {
            let fits = mpc::is_affordable(horizon * m, horizon * rows);
            let Some((step, before)) = Feedback::optimal(&stage, &p).filter(|_| fits) else {
                break;
            };
            steps.push(step);
            p = before;
            if horizon >= law.horizon {
                values.extend(p.as_slice());
            }
        }
        require(
            steps.len() >= law.horizon,
            "the programme is too large to solve online; a longer tick needs a shorter horizon",
        )?;
        let tables = programme(&stage, &limits, &steps[..law.horizon]);
        let (weight, diagonal) = (stage.weight(), stage.weight().diagonal());
        let is_diagonal = weight == Matrix::from_diagonal(&diagonal);
        let table =
            |is_used: bool, entries: &[f64]| Table::from(if is_used { entries } else { &[] });
        let relaxed = Relaxed {
            planner: mpc::planner(&tables, m, law.horizon),
            growth: (steps.len() > law.horizon).then(|| growth(&limits, &steps)),
            values: values.into(),
            states: n,
            map: stage.map().as_slice().into(),
            weight: if is_diagonal { diagonal.into() } else { weight.as_slice().into() },
            rows: limits[0].g.as_slice().into(),
            bounds: limits[0].h.clone().into(),
            radius: safe_radius(limits[0].g.as_slice(), &limits[0].h),
            alpha: law.alpha,
            slack: law.slack,
            playing: match law.play {
                Play::Plan => Playing::Plan,
                Play::Hold => Playing::Hold,
                Play::Zero => Playing::Zero,
            },
            longest: law.longest_steps.min(steps.len() - 1),
            drift: table(law.tube == Tube::Held, &law.drift),
        };
        let part = Nominal {
            relaxed,
            gain: table(law.tube != Tube::None, law.gain.as_slice()),
            closed: table(law.tube == Tube::Predicted, stage.closed_loop(&law.gain).as_slice()),
            // Only a run has an error to compare with the tube.
            tube: Table::default(),
            ranges: Table::default(),
        };
        Ok(Self { hosted: Hosted::new(part), stage, steps, tables, limits })
    }

    /// The controller of a loop and its sensor, at time 0.
    pub(super) fn nodes(single: Single<'_>, law: &Law) -> Result<Nodes, Failure> {
        let part = Self::new(single, law)?.hosted.part;
        let tube = state_margins(single, law).unwrap_or_default();
        let part = Nominal { ranges: law.region[..tube.len()].into(), tube: tube.into(), ..part };
        Ok(Nodes::polled(part).noting(&["value", "budget", "passed", "tube_share"]))
    }

    /// The account of the cost.
    pub(super) fn ledger(&self) -> &Ledger {
        &self.hosted.state.ledger
    }

    /// The horizon now.
    pub fn horizon(&self) -> usize {
        self.hosted.part.relaxed.horizon(self.ledger())
    }

    /// Opens a new account at the next update.
    pub fn restart(&mut self) {
        self.hosted.state.ledger.is_open = false;
    }

    /// Makes a first update, and returns the value. `None` if there is no plan.
    pub fn start(&mut self, x: &[f64]) -> Option<f64> {
        self.restart();
        self.advance(&mut x.to_vec()).map(|_| self.ledger().value)
    }

    /// Makes an update, and moves the state on to the next. `None` if there is no plan.
    pub fn advance(&mut self, x: &mut [f64]) -> Option<usize> {
        Some(self.update(x, &mut |programme, x, plans| plans.solve(programme.online(), x))?.steps)
    }

    /// Likewise, whoever supplies the solutions of its programmes.
    pub(super) fn update(&mut self, x: &mut [f64], solve: Solve<'_>) -> Option<Wait> {
        let (Nominal { relaxed, .. }, last, mut memory) = self.hosted.split();
        let mut desk = relaxed.desk(&mut memory);
        let wait = relaxed.update(x, None, &mut last.ledger, &mut desk, solve)?;
        x.copy_from_slice(&desk.path[(wait.steps - 1) * x.len()..][..x.len()]);
        Some(wait)
    }

    /// Whether the tube leaves each limit at least this share of its bound.
    pub(super) fn leaves(&self, whole: [&Polytope; 2], share: f64) -> bool {
        self.limits.iter().zip(whole).all(|(left, whole)| {
            left.h.iter().zip(&whole.h).all(|(left, whole)| *left >= share * whole)
        })
    }
}
