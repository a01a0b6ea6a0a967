//! Flashing and calibrating, with a folder for the Pico's drive and a simulator behind its port.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};

use crate::shell::Shell;

/// Two blocks: a boot stage of zeros with its checksum, and the board's USB name.
fn image(board: &str) -> Vec<u8> {
    let stage = [
        &[0; 252][..],
        &crc::Crc::<u32>::new(&crc::CRC_32_MPEG_2).checksum(&[0; 252]).to_le_bytes(),
    ]
    .concat();
    let block = |(mut data, number): (Vec<u8>, u32)| {
        let head = [
            0x0A32_4655,
            0x9E5D_5157,
            0x2000,
            0x1000_0000 + 256 * number,
            256,
            number,
            2,
            0xE48B_FF56,
        ];
        data.resize(476, 0);
        [head.map(u32::to_le_bytes).concat(), data, 0x0AB1_6F30u32.to_le_bytes().into()].concat()
    };
    [stage, format!("Cellbench {board}").into()].into_iter().zip(0..).flat_map(block).collect()
}

/// Serves a board behind the link `port`.
fn plug_in(shell: &Shell) -> Child {
    let mut board = shell
        .command("sim single --pty")
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let (path, link) = (
        BufReader::new(board.stdout.take().unwrap()).lines().next().unwrap().unwrap(),
        shell.0.path().join("port"),
    );
    std::fs::remove_file(&link).ok();
    std::os::unix::fs::symlink(path, link).unwrap();
    board
}

#[test]
fn a_board_is_restarted_flashed_and_met_again_but_never_with_a_wrong_image() {
    let (shell, good) = (Shell::new(), image("single"));
    let (file, copy) = (shell.0.path().join("x.uf2"), shell.0.path().join("cellbench.uf2"));
    shell.write("INFO_UF2.TXT", "Board-ID: RPI-RP2");
    let (mut old, line) = (plug_in(&shell), "flash x.uf2 --port ./port --drive .");
    let flipped = |at: usize| {
        good.iter().enumerate().map(|(index, byte)| byte ^ u8::from(index == at)).collect()
    };
    for (bytes, why) in [
        (b"text".into(), "not a UF2"),
        (good[..512].into(), "cut short"),
        (flipped(28), "RP2040"),
        (flipped(40), "boot stage"),
        (image("quad"), "wrong pins"),
    ] {
        std::fs::write(&file, bytes as Vec<u8>).unwrap();
        let output = shell.run(line);
        assert!(
            output.status.code() == Some(2)
                && String::from_utf8_lossy(&output.stderr).contains(why),
            "{output:?}"
        );
        assert!(!copy.exists());
    }
    std::fs::write(&file, &good).unwrap();
    let mut flashing = shell.command(line).stdout(Stdio::piped()).spawn().unwrap();
    while !copy.exists() && flashing.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    let mut new = plug_in(&shell);
    let output = flashing.wait_with_output().unwrap();
    [&mut old, &mut new].into_iter().for_each(|board| drop((board.kill(), board.wait())));
    assert!(
        String::from_utf8_lossy(&output.stdout).contains("`single` board on ./port"),
        "{output:?}"
    );
    assert_eq!(std::fs::read(copy).unwrap(), good);
}

#[test]
fn a_calibration_is_stored_for_its_own_board_until_it_is_forgotten() {
    let shell = Shell::new();
    for seed in [5, 6] {
        shell.write(
            &format!("{seed}.toml"),
            &format!("board = 'single'\nseed = {seed}\n[[cell]]\npreset = 'nimh-aa'"),
        );
    }
    let mut guide = shell
        .command("calibrate --port sim:5.toml")
        .stdin(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    guide
        .stdin
        .take()
        .unwrap()
        .write_all(b"warm\n26,5\nskip\nskip\nskip\nskip\nskip\ny\n")
        .unwrap();
    assert!(guide.wait().unwrap().success());
    let offset_c = |seed: u32| {
        let (_, run) =
            shell.json(&format!("run ir --cell nimh-aa --speed max --port sim:{seed}.toml"));
        let metadata =
            shell.read(&run["logs"][0].as_str().unwrap().replace(".csv", ".metadata.json"));
        serde_json::from_str::<serde_json::Value>(&metadata).unwrap()["extras"]["calibration"]["probe_offset_c"].as_f64()
    };
    assert!((offset_c(5).unwrap() - 1.5).abs() < 1.0 && offset_c(6).is_none());
    assert!(
        shell.run("calibrate --port sim:5.toml --forget").status.success() && offset_c(5).is_none()
    );
    assert_eq!(shell.json("selftest --port sim:5.toml").0, 3);
}
