//! What the generators know of a design.

use super::{MARK, Rounding, wrapped};
use crate::design::Loaded;
use crate::{Error, Hardware, Status};
use reticent_math::format::count;
use reticent_math::sets::Polytope;
use reticent_methods::frame::{Nodes, Side, Station};
use reticent_model::{Actuator, Loop};
use reticent_nodes::host::Kind;
use reticent_nodes::{Holding, Needs, Served};

/// The loops that a header lists.
const LISTED: usize = 8;

pub struct Layout<'a> {
    pub loaded: &'a Loaded,
    pub prefix: &'a str,
    pub float: bool,
    pub stations: Vec<Station>,
    /// The status of the code, and its guarantee or the reason that there is none.
    pub status: Status,
    pub guarantee: String,
    /// What single precision changes.
    effect: String,
}

/// The stations of one side that run one kind of part.
pub struct Group<'a> {
    /// The types of their tables and of their state.
    pub kinds: [Kind; 2],
    pub stations: Vec<&'a Station>,
}

/// The nodes of a design, at time 0.
pub fn nodes(loaded: &Loaded) -> Result<Nodes, Error> {
    loaded.design.nodes(&loaded.problem).map_err(|reason| {
        Error::Input(format!("{} cannot be exported: {reason}", loaded.method.info().name))
    })
}

impl<'a> Layout<'a> {
    pub fn new(loaded: &'a Loaded, prefix: &'a str, float: bool) -> Result<Self, Error> {
        let mut stations = nodes(loaded)?.stations;
        if float && needs(&stations).double {
            return Err(Error::Input(format!(
                "{} cannot be exported in single precision, in which its programme is too badly conditioned to solve. Export it in double",
                loaded.method.info().name
            )));
        }
        if float {
            stations.iter_mut().for_each(|station| station.part.round_tables());
        }
        let (status, guarantee) = (Status::of(&loaded.proof), loaded.proof.sentence().into());
        Ok(Self { loaded, prefix, float, stations, status, guarantee, effect: String::new() })
    }

    /// The same, with what rounding does to its guarantee.
    pub fn judging(mut self, rounding: Option<&Rounding>) -> Self {
        let Some(Rounding { effect, covered, coverage, .. }) = rounding else { return self };
        if *covered {
            self.guarantee += &format!(" {coverage}");
        } else if self.status == Status::Certified {
            self.status = Status::Unproven;
            self.guarantee = format!("{coverage} In double precision it is certified.");
        }
        Self { effect: effect.clone(), ..self }
    }

    pub fn loops(&self) -> &[Loop] {
        &self.loaded.problem.loops
    }

    /// Whether one part is both sensor and controller.
    pub fn is_joint(&self) -> bool {
        self.stations.iter().any(|station| station.side == Side::Both)
    }

    /// The stations that read sensors, or the others, by their kind.
    pub fn groups(&self, reads: bool) -> Vec<Group<'_>> {
        let mut groups: Vec<Group<'_>> = Vec::new();
        for station in self.stations.iter().filter(|at| (at.side != Side::Controller) == reads) {
            let kinds = station.part.kinds();
            match groups.iter_mut().find(|group| group.kinds == kinds) {
                Some(group) => group.stations.push(station),
                None => groups.push(Group { kinds, stations: vec![station] }),
            }
        }
        groups
    }

    /// All that any station needs.
    pub fn needs(&self) -> Needs {
        needs(&self.stations)
    }

    /// The loops of a station, with the limits on their states if those are what they read.
    pub fn served(&self, station: &Station) -> Vec<Served> {
        let served = |&index: &usize| {
            let each = &self.loops()[index];
            let (n, reads_state) = (each.states(), each.c.is_none() && each.changes.is_empty());
            let mut limits = each.x_limits.clone().unwrap_or_else(|| Polytope::whole(n));
            if let Some(region) = self.loaded.design.region(index) {
                // A region may bound other values after the state.
                let rows =
                    (0..region.h.len()).filter(|&i| region.g.row(i)[n..].iter().all(|&g| g == 0.0));
                let own = region.with_rows(&rows.collect::<Vec<_>>());
                limits = limits
                    .intersection(&Polytope { g: own.g.block(0..own.h.len(), 0..n), h: own.h });
            }
            let limits = reads_state.then_some(&limits);
            Served {
                index,
                readings: each.outputs(),
                setpoints: each.setpoints(),
                rows: limits.map(|set| set.g.as_slice().into()).unwrap_or_default(),
                bounds: limits.map(|set| set.h.clone().into()).unwrap_or_default(),
            }
        };
        station.loops.iter().map(served).collect()
    }

    pub fn holding(&self) -> Holding {
        match self.loaded.design.fit().hardware.actuator {
            Actuator::Zero => Holding::Zero,
            _ => Holding::Last,
        }
    }

    /// The most of some number of a loop.
    pub fn most(&self, of: fn(&Loop) -> usize) -> usize {
        self.loops().iter().map(of).max().unwrap_or(0)
    }

    /// The most numbers that an actuator is given at once.
    pub fn plan_len(&self) -> usize {
        self.needs().plan.max(1) * self.most(Loop::inputs)
    }

    /// The first line of a file.
    pub fn mark(&self) -> String {
        format!("{MARK} {}. Do not edit.", env!("CARGO_PKG_VERSION"))
    }

    /// What the design is and promises, as lines that begin with `indent`.
    pub fn about(&self, indent: &str) -> String {
        let Loaded { problem, method, design, .. } = self.loaded;
        let named = |(index, each): (usize, &Loop)| {
            let (readings, inputs) =
                (count(each.outputs(), "value"), count(each.inputs(), "input"));
            format!("Loop {index}, {}, reads {readings} and has {inputs}.", each.name)
        };
        let mut loops: Vec<_> = self.loops().iter().enumerate().take(LISTED).map(named).collect();
        if self.loops().len() > LISTED {
            loops.push(format!("There are {} loops in all.", self.loops().len()));
        }
        let paragraphs = [
            problem.title.clone().unwrap_or_default(),
            format!("{}: {}. {}", method.info().name, self.status, self.guarantee),
            format!("It needs: {}.", Hardware::new(design.fit().hardware)),
            loops.join(" "),
            self.effect.clone(),
        ];
        let paragraphs = paragraphs.iter().filter(|text| !text.is_empty());
        let lines = paragraphs.map(|text| wrapped(inert(text).split_whitespace(), indent));
        lines.collect::<Vec<_>>().join(&format!("\n{}\n", indent.trim_end()))
    }
}

impl Group<'_> {
    pub fn needs(&self) -> Needs {
        needs(self.stations.iter().copied())
    }

    /// The most loops of one station.
    pub fn members(&self) -> usize {
        self.stations.iter().map(|station| station.loops.len()).max().unwrap_or(0)
    }
}

pub fn needs<'a>(stations: impl IntoIterator<Item = &'a Station>) -> Needs {
    let both = |a: Needs, b: Needs| Needs {
        reals: a.reals.max(b.reals),
        times: a.times.max(b.times),
        wholes: a.wholes.max(b.wholes),
        counts: a.counts.max(b.counts),
        plan: a.plan.max(b.plan),
        entries: a.entries.max(b.entries),
        reads_all: a.reads_all || b.reads_all,
        takes_gaps: a.takes_gaps || b.takes_gaps,
        guard: a.guard || b.guard,
        answer: a.answer.max(b.answer),
        timer: a.timer || b.timer,
        double: a.double || b.double,
    };
    stations.into_iter().map(|station| station.part.needs()).fold(Needs::default(), both)
}

/// Text that stays within a comment of either language, and starts no code block in one.
fn inert(text: &str) -> String {
    let mut safe = String::new();
    for c in text.chars() {
        let c = match c {
            '\\' | '`' | '~' => '\'',
            _ if c.is_ascii_graphic() || c.is_alphanumeric() => c,
            _ => ' ',
        };
        if matches!(
            (safe.chars().last(), c),
            (Some('*'), '/') | (Some('/'), '*') | (Some('?'), '?')
        ) {
            safe.push(' ');
        }
        safe.push(c);
    }
    safe
}
