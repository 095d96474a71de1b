//! Random plants of each kind, and what LQR makes of them.

use reticent_math::random::Random;
use reticent_math::{Lq, Matrix, Time, balance, riccati};

/// The tick, for a plant whose slow poles are of size near 1.
pub const TICK: f64 = 0.1;
/// The fastest pole of a stiff plant; and of one written as formulas, whose simulation must follow it.
pub const FASTEST: (f64, f64) = (1e5, 1e3);
/// The ticks over which a response is followed.
const FOLLOWED: usize = 200;

/// What makes a plant hard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A mode grows by 1 to 15 % in a tick.
    Unstable,
    /// A chain of integrators, or an undamped oscillator.
    Marginal,
    /// One stable pole is 100 to 100,000 times as fast as the others.
    Stiff,
    /// The inputs reach one mode, stable or not, 10 to 10,000 times more weakly than the others.
    Weak,
    /// The units of states, inputs and time are each off by up to 1,000, either way.
    Scaled,
}

impl Kind {
    pub const ALL: [Self; 5] =
        [Self::Unstable, Self::Marginal, Self::Stiff, Self::Weak, Self::Scaled];

    /// The kind of the problem with this number.
    pub fn of(number: usize) -> Self {
        Self::ALL[number % Self::ALL.len()]
    }

    pub fn name(self) -> &'static str {
        ["Unstable", "Marginal", "Stiff", "Nearly uncontrollable", "Badly scaled"][self as usize]
    }

    /// A factor on a unit.
    pub fn unit(self, random: &mut Random) -> f64 {
        if self == Self::Scaled { spread(random, 1e-3, 1e3) } else { 1.0 }
    }

    /// `A` and `B` in continuous time, in units that suit them. No pole is much above `fastest`.
    pub fn dynamics(
        self,
        random: &mut Random,
        most_states: usize,
        fastest: f64,
    ) -> (Matrix, Matrix) {
        let least = if matches!(self, Self::Stiff | Self::Weak) { 2 } else { 1 };
        let n = random.integer(least, most_states);
        let m = random.integer(n.div_ceil(3), n.min(2));
        let (mut a, mut b) = (random.matrix(n, n) * (n as f64).powf(-0.5), random.matrix(n, m));
        let last = n - 1;
        match self {
            Self::Unstable => {
                let shift = random.uniform(0.1, 1.4) - a.spectral_abscissa();
                a.add_scaled(shift, &Matrix::identity(n));
            }
            Self::Marginal => {
                a = Matrix::from_fn(n, n, |i, j| f64::from(j == i + 1));
                if n > 1 && random.chance(0.5) {
                    a[(last, last - 1)] = -spread(random, 0.1, 10.0);
                }
                b[(last, 0)] = 1.0;
            }
            Self::Stiff => {
                let speed = spread(random, 1e2, fastest);
                a[(last, last)] = -1.0;
                a.row_mut(last).iter_mut().chain(b.row_mut(last)).for_each(|entry| *entry *= speed);
                // Otherwise the slow motion that is left could be far faster than the tick.
                a.row_mut(last)[..last].iter_mut().for_each(|entry| *entry *= 0.3);
            }
            Self::Weak => {
                let reach = spread(random, 1e-4, 0.1);
                a.row_mut(last).iter_mut().chain(b.row_mut(last)).for_each(|entry| *entry *= reach);
                a[(last, last)] = random.uniform(-1.0, 0.5);
            }
            Self::Scaled => {}
        }
        // Half of the plants hide their structure behind a rotation.
        let turn = random.matrix(n, n).symmetric_part().symmetric_eigen();
        match turn.filter(|_| random.chance(0.5)) {
            Some(turn) => (turn.vectors.t() * a * &turn.vectors, turn.vectors.t() * b),
            None => (a, b),
        }
    }
}

/// A number whose logarithm is uniform.
pub fn spread(random: &mut Random, low: f64, high: f64) -> f64 {
    random.uniform(low.ln(), high.ln()).exp()
}

/// A plant in the units of its file.
#[derive(Clone, Debug)]
pub struct Plant {
    /// Its continuous dynamics, with weights that suit its units.
    pub lq: Lq,
    /// Where a disturbance of size 1 enters.
    pub e: Matrix,
    /// One tick of it, with the disturbance as further inputs.
    pub step: Lq,
    /// The size of each state.
    pub units: Vec<f64>,
    /// The size of each input.
    pub input_units: Vec<f64>,
    /// Its start.
    pub x0: Vec<f64>,
}

impl Plant {
    /// The plant of these dynamics, in the units of its kind and with this tick.
    pub fn new(kind: Kind, random: &mut Random, (a, b): (Matrix, Matrix), tick: f64) -> Self {
        let ((n, m), speed) = (b.shape(), TICK / tick);
        let [units, input_units] =
            [n, m].map(|size| (0..size).map(|_| kind.unit(random)).collect::<Vec<_>>());
        let r = Matrix::identity(m) * spread(random, 0.1, 10.0);
        let lq = Lq::new(a * speed, b * speed, Matrix::identity(n), r)
            .in_units(&balance::reciprocal(&units), &balance::reciprocal(&input_units));
        let e = if random.chance(0.3) { random.matrix(n, 1) } else { Matrix::identity(n) };
        let e = Matrix::from_diagonal(&units) * e * speed;
        let x0 = units.iter().map(|unit| unit * random.uniform(-1.0, 1.0)).collect();
        Self { step: lq.with_free_inputs(&e).sample(tick), lq, e, units, input_units, x0 }
    }

    /// `A`, `B` and `E` of one tick.
    pub fn sampled(&self) -> [Matrix; 3] {
        let ((n, all), m) = (self.step.b.shape(), self.lq.inputs());
        [self.step.a.clone(), self.step.b.block(0..n, 0..m), self.step.b.block(0..n, m..all)]
    }

    /// What LQR at every tick does. Without a solution, it is the plant left alone.
    pub fn response(&self) -> Response {
        let ([a, b, e], (n, m)) = (self.sampled(), self.lq.b.shape());
        let stage = Lq::new(a, b, self.lq.q.clone(), self.lq.r.clone());
        let k = riccati::solve(Time::Discrete, &stage).map_or(Matrix::zeros(m, n), |lqr| lqr.k);
        let (closed, joint) = (stage.closed_loop(&k), Matrix::stack(&[&Matrix::identity(n), &-k]));
        let mut moved = Matrix::beside(&[&Matrix::from_column(&self.x0), &e]);
        let mut response = Response { path: Vec::new(), pushed: vec![0.0; n + m] };
        for _ in 0..FOLLOWED {
            let seen = &joint * &moved;
            response.path.push(seen.column(0));
            for (sum, row) in response.pushed.iter_mut().zip(seen.rows()) {
                *sum += row[1..].iter().map(|entry| entry.abs()).sum::<f64>();
            }
            moved = &closed * moved;
        }
        response
    }
}

/// The states and then the inputs of a loop under LQR.
pub struct Response {
    /// At each tick from the start.
    pub path: Vec<Vec<f64>>,
    /// The most that disturbances of size 1 add to each.
    pub pushed: Vec<f64>,
}
