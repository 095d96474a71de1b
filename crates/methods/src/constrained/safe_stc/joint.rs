//! The loop in the joint state `z = [x; u]`, which flows under a held input and jumps at a sample.

use reticent_math::Matrix;
use reticent_math::sampling::hold_map;
use reticent_math::sets::{ComplexZonotope, Convex, Polytope, Zonotope};
use reticent_model::Loop;

/// The least box around a bounded set. `None` if it has too many vertices.
fn box_around(set: &Polytope) -> Option<Zonotope> {
    let (set, axes) = (set.explicit()?, Matrix::identity(set.dimension()));
    let lower: Vec<f64> = set.supports(&-&axes).iter().map(|reach| -reach).collect();
    Some(Zonotope::from_box(&lower, &set.supports(&axes))).filter(|set| set.generators.is_finite())
}

/// What a loop asks for, whatever its gain. Sets that lie off the origin count with their mirror
/// image. It is built by arithmetic alone.
#[derive(Clone, Debug)]
pub struct Demands {
    /// The safe set is `|T z| <= 1`.
    pub limits: Matrix,
    /// The initial states.
    pub starts: ComplexZonotope,
    /// `E` for a disturbance whose entries are at most 1.
    pub pushes: Matrix,
}

impl Demands {
    /// The demands of a loop whose limits surround the origin. `None` if its starts or its
    /// disturbances are unbounded or have too many vertices.
    pub fn new(each: &Loop) -> Option<Self> {
        let (n, m) = (each.states(), each.inputs());
        let rows = |limits: &Option<Polytope>, size: usize| match limits {
            Some(set) => Matrix::from_fn(set.h.len(), size, |i, j| set.g[(i, j)] / set.h[i]),
            None => Matrix::zeros(0, size),
        };
        let starts = match &each.x0_limits {
            Some(set) => box_around(set)?,
            None => Zonotope { centre: each.x0.clone(), ..Zonotope::origin(n) },
        };
        let radii = match &each.w_limits {
            Some(set) => ComplexZonotope::around(&box_around(set)?).radii(),
            None => vec![0.0; each.disturbances()],
        };
        Some(Self {
            limits: Matrix::block_diagonal(&[&rows(&each.x_limits, n), &rows(&each.u_limits, m)]),
            starts: ComplexZonotope::around(&starts),
            pushes: each.plant.e.scaled(&vec![1.0; n], &radii),
        })
    }
}

/// `[I; -K]`, which takes a sample to the joint state.
pub fn lift(k: &Matrix) -> Matrix {
    Matrix::stack(&[&Matrix::identity(k.ncols()), &-k])
}

/// The loop under one gain, in steps of the shortest interval.
#[derive(Clone, Debug)]
pub struct Joint {
    /// The gain.
    pub k: Matrix,
    /// The shortest interval.
    pub step: f64,
    /// The safe set is `|T z| <= 1`.
    pub limits: Matrix,
    /// The joint states just after the first sample.
    pub starts: ComplexZonotope,
    /// The flow over one step.
    pub flow: Matrix,
    /// The jump at a sample.
    pub reset: Matrix,
    /// All that the disturbance can add within one step.
    pub pushes: ComplexZonotope,
    /// The derivative of `z` is this times `z`.
    pub(super) generator: Matrix,
    /// A bound on the magnitudes in the flow over any part of a step.
    majorant: Matrix,
}

impl Joint {
    /// Samples the loop.
    pub fn new(each: &Loop, demands: &Demands, k: &Matrix, step: f64) -> Self {
        let (a, b, n, m) = (&each.plant.a, &each.plant.b, each.states(), each.inputs());
        let pad = |top: &Matrix| Matrix::stack(&[top, &Matrix::zeros(m, top.ncols())]);
        let generator = pad(&Matrix::beside(&[a, b]));
        let mut flow = Matrix::identity(n + m);
        flow.set_block(0, 0, &hold_map(a, b, step));
        // A negative entry on the diagonal only shrinks the flow, however large it is.
        let rates = Matrix::from_fn(n + m, n + m, |i, j| {
            if i == j { generator[(i, j)].max(0.0) } else { generator[(i, j)].abs() }
        });
        let majorant = (rates * step).exp().abs();

        // A disturbance acts as its mean would, but for the change of exp(At) E within the step.
        let c = &demands.pushes;
        let mean = pad(&hold_map(a, c, step).block(0..n, n..n + c.ncols()));
        let change = (&majorant * pad(&(a * c)).abs()).apply(&vec![step * step / 3.0; c.ncols()]);
        let generators = Matrix::beside(&[&mean, &Matrix::from_diagonal(&change)]);
        Self {
            k: k.clone(),
            step,
            limits: demands.limits.clone(),
            starts: demands.starts.image(&lift(k)),
            reset: Matrix::beside(&[&lift(k), &Matrix::zeros(n + m, m)]),
            pushes: ComplexZonotope::around(&Zonotope { centre: vec![0.0; n + m], generators }),
            flow,
            generator,
            majorant,
        }
    }

    /// For each generator, the box by which its flow can leave the chord within a step.
    pub(super) fn bulges(&self, set: &ComplexZonotope) -> Matrix {
        let bend = set.image(&self.generator).image(&self.generator).generators.abs();
        &self.majorant * bend * (self.step * self.step / 8.0)
    }

    /// How much of each limit each generator can take within a step: the rows for its start, and
    /// then those for its end. With them comes the room that the disturbance leaves in each row.
    pub(super) fn usage(&self, set: &ComplexZonotope) -> (Matrix, Vec<f64>) {
        let bulges = self.limits.abs() * self.bulges(set);
        let at = |set: &ComplexZonotope| set.image(&self.limits).generators.abs() + &bulges;
        let room: Vec<f64> = self.pushes.supports(&self.limits).iter().map(|x| 1.0 - x).collect();
        (Matrix::stack(&[&at(set), &at(&set.image(&self.flow))]), room.repeat(2))
    }

    /// Where a step and a sample can take a set.
    pub fn successor(&self, set: &ComplexZonotope) -> ComplexZonotope {
        set.image(&self.flow).sum(&self.pushes).image(&self.reset)
    }

    /// Step-by-step reachability, which the table replaces: whether the limits hold for this many
    /// steps after the sample `x`. The disturbance's zonotope is kept to `order` generators a row.
    pub fn confirms(&self, x: &[f64], steps: usize, order: usize) -> bool {
        let centre = lift(&self.k).apply(x);
        let (dimension, step) = (centre.len(), self.pushes.generators.real.clone());
        let mut state = ComplexZonotope { generators: Matrix::from_column(&centre).into() };
        let mut latest = Zonotope { centre: vec![0.0; dimension], generators: step };
        let mut pushed = latest.clone();
        (0..steps).all(|_| {
            let (usage, _) = self.usage(&state);
            let reach = pushed.supports(&self.limits).repeat(2);
            (state, latest) = (state.image(&self.flow), latest.image(&self.flow));
            pushed = pushed.sum(&latest).reduced(order * dimension);
            usage.as_slice().iter().zip(reach).all(|(own, added)| own + added <= 1.0)
        })
    }
}
