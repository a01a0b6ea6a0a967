use cellbench_engine::Profile;

#[test]
fn chemistry_and_capacity_are_enough_for_safe_limits() {
    let profile = Profile::parse(b"chemistry = 'nmc'\ncapacity_ah = 2").unwrap();
    assert_eq!(
        (profile.floor_v, profile.charge_v, profile.max_charge_a, profile.charge_isolate_c),
        (2.5, 4.2, 1.0, 40.6)
    );
}

#[test]
fn no_profile_gets_past_the_ceilings() {
    for (chemistry, line) in [
        ("nmc", "charge_isolate_c = 45.1"),
        ("nimh", "discharge_isolate_c = 61"),
        ("nmc", "charge_v = 4.5"),
        ("lfp", "charge_v = 4.2"),
        ("nmc", "floor_v = 1.0"),
        ("nmc", "max_discharge_a = inf"),
        ("nmc", "cutoff_v = nan"),
        ("alkaline", "max_charge_a = 0.1"),
        ("nmc", "good_ohm = 0.1"),
    ] {
        let problem = Profile::parse(
            format!("chemistry = '{chemistry}'\ncapacity_ah = 2\n{line}").as_bytes(),
        )
        .unwrap_err();
        assert!(problem.cause.contains(line.split(' ').next().unwrap()), "{problem}");
    }
}

#[test]
fn a_mistyped_name_gets_the_nearest_one() {
    assert_eq!(Profile::built_in("nimh_aaa").unwrap_err().cure, "Did you mean `nimh-aaa`?");
    assert_eq!(
        Profile::built_in_names().iter().filter(|name| Profile::built_in(name).is_ok()).count(),
        8
    );
}
