//! A small part of the soundness campaign: one problem of each kind for every method.

use reticent_methods::registry::METHODS;
use reticent_papers::campaign::Campaign;

#[test]
fn no_random_problem_finds_a_fault_and_every_method_certifies_some() {
    let campaign = Campaign { count: 5, seed: 2, ..Campaign::from_arguments(&[]).unwrap() };
    for method in METHODS {
        let (name, tally) = (method.info().name, campaign.of(method.info().name).unwrap());
        assert!(tally.faults.is_empty(), "{}", tally.faults.join("\n"));
        assert!(tally.certified() > 0, "{name}: {tally:?}");
    }
}
