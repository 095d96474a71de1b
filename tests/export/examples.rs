//! Every example, from its problem to compiled C.

use crate::{exported, replay};
use rayon::prelude::*;
use reticent::{Design, Error, ExportOptions, Problem, Status};

#[test]
fn every_example_is_certified_verifies_and_replays_in_c() {
    assert!(reticent::methods().iter().all(|method| reticent::example(method.name).is_ok()));
    reticent::examples().par_iter().for_each(|example| {
        let run = reticent::run(&Problem::parse(example.text).unwrap()).unwrap();
        let (name, summary) = (example.name, run.summary());
        let is_sound = summary.status == Status::Certified && summary.violations == 0;
        assert!(is_sound, "{name}: {}", summary.guarantee);
        assert!(run.report().len() < 1_000_000 && !example.title().is_empty());

        let design = Design::parse(&run.design().unwrap().to_json()).unwrap();
        let verified = reticent::verify(&design).unwrap();
        assert!(verified.valid && verified.guarantee == summary.guarantee, "{name}");

        let mut options = ExportOptions::default();
        if summary.method == "minmax-mpc" {
            let refusal = reticent::export(&design, &options).unwrap_err();
            return assert!(
                matches!(refusal, Error::Input(text) if text.contains("cone programme"))
            );
        }
        options.float = true;
        if summary.method == "event-mpc" {
            let refusal = reticent::export(&design, &options).unwrap_err();
            assert!(refusal.to_string().contains("Export it in double"));
        } else {
            let (folder, calls) = exported(&design, &options);
            replay(folder.path(), calls);
        }

        (options.float, options.calls) = (false, usize::MAX);
        let (folder, calls) = exported(&design, &options);
        assert!(calls >= summary.transmissions.unwrap(), "{name}");
        let report = replay(folder.path(), calls);
        assert!(report.ends_with("status 0\n"), "{name} is certified, so no call warns: {report}");
    });
}
