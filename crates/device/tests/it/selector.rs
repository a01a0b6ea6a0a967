use cellbench_device::disposal::{LITHIUM_CHARGER, MASTER, NICKEL_CHARGER, OUTLET};
use cellbench_protocol::*;

use crate::harness::Harness;

fn on(output: usize) -> Setting {
    Setting::Gate(output as u8, true)
}

#[test]
fn each_charger_reaches_only_its_own_inputs_and_no_branch_the_outlet() {
    for input in 0..9 {
        let allowed = [0, LITHIUM_CHARGER, NICKEL_CHARGER, OUTLET].map(|output| {
            let mut board = Harness::disposal();
            assert_eq!(board.ask(Command::Select(input)), None);
            board.wait(25);
            board.drive(&[on(MASTER), on(output)]).is_none()
        });
        assert_eq!(allowed, [input != 8, input == 6, input == 0 || input == 3, input == 8]);
    }
}

#[test]
fn a_charger_and_a_branch_are_never_on_together() {
    let mut board = Harness::disposal();
    assert_eq!(board.drive(&[on(3), on(NICKEL_CHARGER)]), Some(Refusal::Conflict));
    board.drive(&[on(NICKEL_CHARGER)]);
    assert_eq!(board.drive(&[on(9)]), Some(Refusal::Conflict));
}

#[test]
fn the_selector_moves_only_with_every_path_off_and_settles_before_one_goes_on() {
    let mut board = Harness::disposal();
    assert_eq!(board.ask(Command::Select(9)), Some(Refusal::Invalid));
    board.drive(&[on(MASTER)]);
    assert_eq!(
        [6, 0].map(|input| board.ask(Command::Select(input))),
        [Some(Refusal::Conflict), None]
    );
    board.drive(&[Setting::Gate(MASTER as u8, false)]);
    assert_eq!(board.ask(Command::Select(6)), Some(Refusal::Conflict));
    board.wait(2);
    assert_eq!(board.ask(Command::Select(6)), None);
    board.wait(24);
    assert_eq!(board.drive(&[on(MASTER)]), Some(Refusal::Stale));
    board.wait(1);
    assert_eq!((board.drive(&[on(MASTER)]), board.device.input()), (None, 6));
}
