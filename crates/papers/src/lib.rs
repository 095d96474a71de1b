//! Recomputes each paper's figures from its data, through the product's own code, and times the
//! methods on those data. It also holds the soundness campaign. Not shipped.

pub mod bench;
mod budget_codesign;
pub mod campaign;
mod communication_plan;
mod contractive_stc;
mod data;
mod defaults;
mod delay_codesign;
mod dynamic_stc;
mod event_mpc;
mod event_pid;
mod invariant_scheduling;
pub mod kernels;
mod l2_consistent;
mod lossy_scheduling;
mod lyapunov_stc;
mod minimum_attention;
mod minmax_mpc;
mod multiloop_mpc;
mod priority_scheduling;
pub mod qp;
mod rate_automaton;
mod reachability_stc;
mod relaxed_dp_mpc;
mod safe_stc;
mod superframe_codesign;
mod uncertain_stc;

pub use data::{Data, Error, Figures};

/// One paper, under the name of its method.
pub struct Paper {
    /// The method's name.
    pub name: &'static str,
    /// Adds every figure whose data are present.
    pub figures: fn(&Data, &mut Figures) -> Result<(), Error>,
    /// Times the design and one decision.
    pub bench: fn(&Data) -> Result<bench::Times, Error>,
}

/// Every paper.
pub static PAPERS: &[Paper] = &[
    delay_codesign::PAPER,
    superframe_codesign::PAPER,
    l2_consistent::PAPER,
    lyapunov_stc::PAPER,
    minimum_attention::PAPER,
    multiloop_mpc::PAPER,
    rate_automaton::PAPER,
    safe_stc::PAPER,
    contractive_stc::PAPER,
    reachability_stc::PAPER,
    invariant_scheduling::PAPER,
    budget_codesign::PAPER,
    relaxed_dp_mpc::PAPER,
    event_mpc::PAPER,
    minmax_mpc::PAPER,
    priority_scheduling::PAPER,
    lossy_scheduling::PAPER,
    event_pid::PAPER,
    dynamic_stc::PAPER,
    uncertain_stc::PAPER,
    communication_plan::PAPER,
];

/// The figures of a paper, from the text of a file with its `data`.
pub fn figures(name: &str, text: &str) -> Result<Figures, Error> {
    let paper = PAPERS.iter().find(|paper| paper.name == name).ok_or_else(|| {
        let names: Vec<_> = PAPERS.iter().map(|paper| paper.name).collect();
        Error::Invalid(format!("there is no paper `{name}`; the papers are {}", names.join(", ")))
    })?;
    let mut figures = Figures::default();
    match (paper.figures)(&Data::of_file(text)?, &mut figures) {
        Err(Error::Invalid(cause)) => Err(Error::Invalid(cause)),
        Ok(()) | Err(Error::Absent(_)) => Ok(figures),
    }
}

/// The text of the project's own file of a paper's data and figures.
pub fn reference(name: &str) -> Result<String, Error> {
    Ok(std::fs::read_to_string(format!("{}/reference/{name}.json", env!("CARGO_MANIFEST_DIR")))?)
}
