//! Each way to save a file gives the result of the clean one, or a message that names the cause.

use crate::support::*;

const MODEL: &str = "// Café\nspn [cafe]\n{\nconstants:\n  double débit = 2e-1; // a rate\nplaces:\n  entrée = 9;\ntransitions:\n  \
    fin : : [entrée - 1] : débit * entrée;\nformulas:\n  rewards [n] { true : entrée; }\n}\n";
const FORMULAS: &str = "// Questions\nleft = R{\"n\"}=? [ I=1 ];\nsoon = P=? [ F<=1 entrée - 1 <= 6 ];\n";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

/// The ways to save a text that suit any format.
fn encodings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{feff}{text}");
    vec![
        ("a byte-order mark", marked.clone().into()),
        ("UTF-16LE", utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 without a mark", utf16(text, u16::to_le_bytes)),
        ("UTF-32", marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect()),
        ("Windows-1252", text.chars().map(|c| c as u8).collect()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("accents apart", text.replace('é', "e\u{301}").into()),
        ("Ctrl-Z", format!("\n{text}\u{1a}").into()),
    ]
}

fn typeset(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    vec![
        ("non-breaking spaces", text.replace(' ', "\u{a0}").into()),
        ("minus signs", text.replace('-', "−").into()),
        ("en dashes in Windows-1252", text.chars().map(|c| if c == '-' { 0x96 } else { c as u8 }).collect()),
        ("symbols", text.replace("<=", "≤").replace('*', "×").replace("fi", "ﬁ").replace("\"n\"", "“n”").into()),
    ]
}

#[test]
fn models_and_formulas_can_be_saved_in_any_way() {
    let answers = |model: &[u8], formulas: &[u8]| {
        let (model, formulas) = (save("MY MODÈLE.ANDL", model), save("my formulas.CSL", formulas));
        verify(
            &model.path,
            "--runs 50 --set débit=0.3",
            &["--formulas", formulas.path.to_str().expect("the path is text")],
        )
    };
    let clean = answers(MODEL.as_bytes(), FORMULAS.as_bytes());
    let ways = |text| encodings(text).into_iter().chain(typeset(text));
    for ((way, model), (_, formulas)) in ways(MODEL).zip(ways(FORMULAS)) {
        assert_eq!(answers(&model, &formulas), clean, "{way}");
    }
}

#[test]
fn so_can_other_formats_under_any_name() {
    for name in ["dosing.xml", "ring.pnml", "workshop.PNPRO", "desk.gspn", "relay.grml"] {
        let original =
            text(sample(name)).replace("gut", "intestiné").replace("baton", "témoin").replace("Inside", "Entrée");
        let candl = |bytes: &[u8]| tallow("convert", &save("A FILE.TXT", bytes).path, "", &[]).ok();
        let clean = candl(original.as_bytes());
        for (way, bytes) in encodings(&original) {
            assert_eq!(candl(&bytes), clean, "{name} with {way}");
        }
    }
}

#[test]
fn so_can_data() {
    let table = |data: &[u8]| {
        let model = save(
            "m.andl",
            "xspn [m] { places: n = 0; transitions: general: t : : [n + 1] : empirical(“my delays.csv”); }",
        );
        std::fs::write(model.folder.path().join("my delays.csv"), data).expect("the folder can be written to");
        tallow("simulate", &model.path, "--until 9 --seed 1 --backend interpreted", &[])
    };
    let data = "durée\n0.5\n 2e-1 \n1\n";
    let clean = table(data.as_bytes()).ok();
    for (way, bytes) in encodings(data).into_iter().chain(typeset(data)) {
        assert_eq!(table(&bytes).ok(), clean, "{way}");
    }
    assert_eq!(table(b"sep=;\ndelay;\n0.5; # first\n;\n2e-1;\n1;\n").ok(), clean);
    table(b"0,5\n").fails(2, &["line 1", "point"]);
    table(b"1\n#DIV/0!\n").fails(2, &["line 2", "#DIV/0!"]);
}

#[test]
fn so_can_the_settings_of_a_sweep() {
    let model = save("m.andl", MODEL.replace("places:", "  int n = 1;\nplaces:"));
    let table = |data: &[u8]| {
        let options = "--until 1 --points 2 --seed 1 --backend interpreted --sweep-file";
        tallow("simulate", &model.path, options, &[save("S.CSV", data).path.to_str().expect("the path is text")])
    };
    let data = "débit,n\n# Slow\n2e-1, 1\n3,2\n";
    let clean = table(data.as_bytes()).ok();
    let sheets = [";", "\t"]
        .map(|separator| (separator, format!("{data},\n").replace('\n', ",\n").replace(',', separator).into()));
    for (way, bytes) in encodings(data).into_iter().chain(typeset(data)).chain(sheets) {
        assert_eq!(table(&bytes).ok(), clean, "{way}");
    }
    table("débit;n\n0,5;1\n".as_bytes()).fails(2, &["line 2", "decimal comma"]);
    table("débit,n\n1,1\n#N/A,2\n".as_bytes()).fails(2, &["line 3", "#N/A"]);
}

#[test]
fn a_declared_encoding_is_followed() {
    let bytes = [
        br#"<?xml version="1.0" encoding="ISO-8859-7"?><pnml><net id="n"><place id=""#,
        &[0xe1][..],
        br#""/></net></pnml>"#,
    ]
    .concat();
    assert!(tallow("convert", &save("greek.pnml", bytes).path, "", &[]).ok().contains("α = 0;"));
}

#[test]
fn a_formula_can_be_pasted_from_a_paper() {
    let model = save("m.andl", MODEL);
    let answer = |formula| verify(&model.path, "--runs 50", &["--formula", formula]);
    assert_eq!(
        answer("P=? [ F≤1\u{a0}entrée − 1 ≤ 6 ∧ ¬(entrée ≠ 7) ]"),
        answer("P=? [ F<=1 entrée - 1 <= 6 & !(entrée != 7) ]")
    );
}

#[test]
fn what_is_ambiguous_or_no_text_is_named() {
    for (from, to) in [("2e-1", "0,2"), ("débit * entrée", "MassAction(0,2)"), ("true : entrée", "true : 0,5")] {
        refused(&save("m.andl", MODEL.replace(from, to)).path, &["point", "as in 0.5"]);
    }
    refused(&edited("dosing.xml", &[("0.3", "0,3")]).path, &["comma", "dosing.xml:43:"]);
    refused(&edited("dosing.xml", &[("\"0.3\"", "“0.3”")]).path, &["straight quotation marks"]);
    refused(&save("m.andl", b"PK\x03\x04....").path, &["zip"]);
    refused(&save("m.andl", b"\xff\xfes\0p").path, &["UTF-16LE", "cut short"]);
    refused(&save("m.andl", b"\x7fELF\0\0\x01").path, &["not a text file"]);
    refused(&save("m.xml", "<html></html>").path, &["`html`", "SBML"]);
}

#[test]
fn lines_are_counted_alike_with_any_line_end() {
    refused(&save("m.andl", MODEL.replace("* entrée", "* sortie").replace('\n', "\r")).path, &["m.andl:9:"]);
}
