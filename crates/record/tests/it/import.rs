//! Lists of cells as people save them.

use cellbench_engine::Problem;
use cellbench_engine::grading::Grade;
use cellbench_record::{CellRow, CellSheet, Dialect, Library, SheetColumns};

fn imported_with(bytes: &[u8], columns: &SheetColumns) -> Result<(Vec<CellRow>, String), Problem> {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("cells.csv");
    std::fs::write(&file, bytes).unwrap();
    let sheet = CellSheet::read(&file, columns)?;
    sheet.store(folder.path())?;
    Ok((Library::read(folder.path()).rows(None), sheet.warnings.join(" ")))
}

fn imported(text: &str) -> (Vec<CellRow>, String) {
    imported_with(text.as_bytes(), &SheetColumns::default()).unwrap()
}

#[test]
fn every_way_of_writing_one_cell_gives_the_same_figures() {
    let utf16: Vec<u8> = "\u{feff}Cell\tmAh\tIR (mΩ)\r\nA1\t2450\t45.5\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let files: [&[u8]; 11] = [
        b"Name,Capacity (mAh),Resistance (mOhm)\nA1,2450,45.5\n",
        b"My cells\n\n,,\nID,Cell type,Rated mAh,Measured capacity,IR\nA1,Sony,3000,2450,45.5\nAverage,,,2450,45.5\n",
        b"sep=;\r\nNr.;Kapazit\xe4t [mAh];Innenwiderstand [mOhm]\r\nA1;2.450;45,5\r\n",
        b"\xef\xbb\xbfCell #;Capacity (Ah);R (Ohm)\nA1;2,450;0,0455\n",
        b"cell,capacity,ir\rA1,\"2,450 mAh\",45.5 mOhm\r",
        b"Label,Capacity,Resistance\nA1,2.45,0.0455\n",
        b"Cell,Capacity,Resistance\nA1,\"2,450\",45.5\nA2,980,50\n",
        b"Cell;Capacity;IR\nA1;2.450;45,5\nA2;2.100;50\n",
        "Cell|Capacity mAh|ESR\nA1|2\u{202f}450|45.5\u{a0}m\u{2126}\n".as_bytes(),
        b"Cell,Test 1 mAh,Test 2 mAh,IR mOhm\nA1,2300,2450,45.5\n",
        &utf16,
    ];
    for file in files {
        let shown = String::from_utf8_lossy(file);
        let (rows, _) = imported_with(file, &SheetColumns::default()).expect(&shown);
        assert_eq!(
            (&*rows[0].name, rows[0].capacity_ah, rows[0].resistance_ohm),
            ("A1", Some(2.45), Some(0.0455)),
            "{shown}"
        );
        assert!(rows.iter().all(|row| row.name.starts_with('A') && row.name.len() == 2), "{shown}");
    }
}

#[test]
fn what_is_assumed_or_not_understood_is_said_and_kept() {
    let (rows, warnings) = imported(
        "Cell,Capacity,Brand,Temp (°F),Notes\n007,2450,Sony,95,\"two\nlines\"\n8,dead,,,\n9,2000,,,\n9,2100,,,\n,1900,,,\n10,2.2,,,\n11,2,2,Sony,95,x\n",
    );
    assert_eq!(rows.iter().map(|row| &*row.name).collect::<Vec<_>>(), ["007", "8", "9", "10"]);
    assert_eq!((rows[0].highest_c, &*rows[0].notes), (Some(35.0), "two\nlines; Brand: Sony"));
    assert_eq!(
        (rows[1].capacity_ah, rows[1].grade, &*rows[1].notes),
        (None, Some(Grade::Reject), "Capacity: dead")
    );
    assert_eq!(rows[2].capacity_ah, Some(2.1));
    for said in [
        "taken to be in mAh",
        "\"dead\" in row 4",
        "from the last row: 9",
        "no name: row 7",
        "another unit: 10",
        "more fields",
    ] {
        assert!(warnings.contains(said), "{said}: {warnings}");
    }
}

#[test]
fn an_export_comes_back_whole_with_its_marks_and_its_names_as_text() {
    let (rows, _) = imported(
        "Cell,Ah,Ohm,Grade,Simulated,Notes,Used in\n=1+1,2.451,0.045,B,1,-a; b,Bike\nR1,1.234,1.234,reject,0,,\n",
    );
    for dialect in [Dialect::Plain, Dialect::Semicolons] {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("out.csv");
        CellRow::save(&rows, &file, dialect).unwrap();
        let text = std::fs::read_to_string(file).unwrap();
        assert!(text.contains("'=1+1"));
        assert_eq!(imported(&text), (rows.clone(), String::new()));
    }
    assert!(rows[0].simulated && !rows[1].simulated && rows[0].used_in.as_deref() == Some("Bike"));
}

#[test]
fn a_list_with_other_headings_is_refused_until_its_columns_are_chosen() {
    let file = b"Thing,Juice\nA1,2450\n";
    let problem = imported_with(file, &SheetColumns::default()).unwrap_err();
    assert!(problem.cause.contains("Thing | Juice") && problem.cure.contains("--name-column"));
    let mut columns = SheetColumns::default();
    columns.name = Some("thing".into());
    columns.capacity = Some("2".into());
    assert_eq!(imported_with(file, &columns).unwrap().0[0].capacity_ah, Some(2.45));
    for damaged in [&b""[..], b"PK\x03\x04junk", b"\xD0\xCF\x11\xE0junk", b"Cell,mAh\n"] {
        assert!(imported_with(damaged, &SheetColumns::default()).is_err());
    }
}

#[test]
fn tables_side_by_side_other_units_and_words_for_a_bad_cell_are_read() {
    let (rows, _) = imported("Cell,mAh,Status,,Cell,mAh,Status\nA1,2400,HEATER,,A51,2000,ok\n");
    let found: Vec<_> = rows.iter().map(|row| (row.capacity_ah, row.grade)).collect();
    assert_eq!(found, [(Some(2.4), Some(Grade::Reject)), (Some(2.0), None)]);
    let (rows, warnings) = imported(
        "Cell,Capacity (Ah),Capacity (Wh),Capacity loss (mAh),Resistance (µΩ),Grade\nA1,280,900,50,180,F\n",
    );
    assert_eq!(
        (rows[0].capacity_ah, rows[0].resistance_ohm, rows[0].grade),
        (Some(280.0), Some(0.00018), Some(Grade::Reject))
    );
    assert_eq!(warnings, "");
    assert!(
        imported("Cell,mAh,Notes\nA1,2400,\"5 inch\nA2,2300,\n")
            .1
            .contains("quote that is not closed")
    );
    assert!(imported("Cell,mAh,Resistance (Ω)\nA1,2500,45\n").1.contains("far too high"));
}

#[test]
fn a_second_list_adds_to_the_first() {
    let folder = tempfile::tempdir().unwrap();
    for list in ["Cell,mAh,Grade\nA1,2400,reject\n", "Cell,IR mOhm,Grade\na1,45,A\n"] {
        CellSheet::of_bytes(list.as_bytes(), &SheetColumns::default())
            .unwrap()
            .store(folder.path())
            .unwrap();
    }
    let row = Library::read(folder.path()).rows(None).remove(0);
    assert_eq!(
        (row.capacity_ah, row.resistance_ohm, row.grade),
        (Some(2.4), Some(0.045), Some(Grade::Reject))
    );
}

#[test]
fn doubtful_cells_are_named_at_the_import_and_in_the_pack() {
    let folder = tempfile::tempdir().unwrap();
    let list = "Cell,Capacity,Temp,Grade,Notes\n,mAh,°C,,\n1,2500,30,A+,gets hot\n2,24000,30,B-,\n3,2400,75,A,\n";
    let sheet = CellSheet::of_bytes(list.as_bytes(), &SheetColumns::default()).unwrap();
    assert!(
        sheet.warnings.len() == 1 && sheet.warnings[0].ends_with("another unit: 2."),
        "{:?}",
        sheet.warnings
    );
    sheet.store(folder.path()).unwrap();
    let pack =
        cellbench_record::Assignment::of(&Library::read(folder.path()).cells(), 3, 1).unwrap();
    assert_eq!(
        pack.warnings[..2],
        ["Cells that have been very hot: 3.", "Cells whose notes you should read first: 1."]
    );
}
