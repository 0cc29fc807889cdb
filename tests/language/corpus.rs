//! Real files load, and have their known sizes.

use tallow_compiler::{Options, Size, check, compile, size};

use crate::common::{example, shared};
use crate::{accepted, models_under, read};

#[test]
fn every_example_passes_check() {
    for path in models_under(&example("models")) {
        accepted(check(read(&path), &Options::default()));
    }
}

#[test]
fn a_huge_net_is_counted_without_unfolding() {
    let (members, zones) = (1500, 5);
    let (infect, recover, moves) =
        (members * (members - 1) * zones, members * zones, 2 * members * zones * (zones - 1));
    let expected = Size {
        places: members * (2 * zones + 1),
        transitions: infect + recover + moves,
        arcs: 3 * infect + 2 * recover + 2 * moves,
    };
    assert_eq!(accepted(size(read(&example("models/zones.candl")), &Options::default())), expected);
}

#[test]
#[ignore = "reads ../shared"]
fn every_shared_model_passes_check() {
    let paths = [models_under(&shared("corpus")), models_under(&shared("models"))].concat();
    assert!(paths.len() > 30);
    for path in paths {
        accepted(check(read(&path), &Options::default()));
    }
}

#[test]
#[ignore = "reads ../shared"]
fn sizes_are_as_expected() {
    let mut rows = 0;
    for folder in ["corpus/andl", "corpus/candl"].map(shared) {
        for line in std::fs::read_to_string(folder.join("EXPECTED.tsv")).unwrap().lines() {
            let columns: Vec<&str> = line.split('\t').collect();
            if columns[1].contains("places / transitions") {
                let expected: Vec<u64> = columns[2].split(" / ").map(|count| count.parse().unwrap()).collect();
                let found = accepted(size(read(&folder.join(columns[0])), &Options::default()));
                assert_eq!([found.places, found.transitions, found.arcs][..expected.len()], expected, "{}", columns[0]);
                rows += 1;
            }
        }
    }
    assert!(rows >= 15);
}

#[test]
#[ignore = "reads ../shared"]
fn each_transition_of_the_network_has_spikes_number_of_instances() {
    let net = accepted(compile(read(&shared("corpus/candl/network30.candl")), &Options::default()));
    let counts: Vec<u32> = net.transitions.groups.iter().map(|group| group.count).collect();
    assert_eq!(counts, [120, 378, 378, 378, 378, 120, 120, 120, 120, 1, 1, 1]);
}
