//! Damaged files of every format are refused or read, and never crash or hang a reader.
//!
//! `TALLOW_MUTATION_SECONDS` makes the search last that long, with the files under `TALLOW_MUTATION_FILES` as well.

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use cpu_time::ProcessTime;
use tallow_compiler::export::Format;
use tallow_compiler::import::spike::{Configuration, is_configuration};
use tallow_compiler::{Options, Source, files};
use tallow_runtime::random::Stream;

use crate::common::example;
use crate::support::{sample, save, tallow, text};

/// Far more processor time than any of these files takes. A busy machine does not use it up.
const PATIENCE: Duration = Duration::from_secs(60);

const ODDITIES: &[&str] = &[
    "0",
    "-1",
    "0.5",
    "1e308",
    "1e-320",
    "2147483648",
    "99999999999999999999",
    "NaN",
    "",
    " ",
    "\"",
    "é",
    "−",
    "\u{0}",
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    "<",
    ">",
    "&lt;",
    ",",
    ";",
    ":",
    "..",
    "++",
    "#",
    "@",
    "\\",
    "%",
    "/*",
    "all",
    "time",
    "true",
    "[[",
];

struct Dice(Stream);

impl Dice {
    fn below(&mut self, end: usize) -> usize {
        (self.0.uniform() * end as f64) as usize
    }
}

/// The ranges of the words and numbers of a text.
fn words(text: &str) -> Vec<std::ops::Range<usize>> {
    let words = text.split(|c: char| !c.is_alphanumeric() && c != '_' && c != '.').filter(|word| !word.is_empty());
    let start = |word: &str| word.as_ptr().addr() - text.as_ptr().addr();
    words.map(|word| start(word)..start(word) + word.len()).collect()
}

/// Most changes keep XML well formed, so that they reach its reader.
fn mutate(text: &mut String, dice: &mut Dice) {
    let is_xml = text.starts_with('<');
    let mut words = words(text);
    let is_value = |word: &std::ops::Range<usize>| {
        let (tag, rest) =
            text[..word.start].rsplit_once('<').map_or(("", ""), |(_, tag)| tag.split_once('>').unwrap_or((tag, "")));
        tag.matches('"').count() % 2 == 1 || !rest.is_empty() || text[..word.start].ends_with('>')
    };
    if is_xml && dice.below(10) > 0 {
        words.retain(is_value);
    }
    let mut lines: Vec<&str> = text.lines().collect();
    if words.is_empty() {
        return;
    }
    let (word, other) =
        (words[dice.below(words.len())].clone(), text[words[dice.below(words.len())].clone()].to_owned());
    let (line, second, oddity) =
        (dice.below(lines.len()), dice.below(lines.len()), ODDITIES[dice.below(ODDITIES.len())]);
    match dice.below(20) {
        0..5 => text.replace_range(word, &other),
        5..9 => text.replace_range(word, oddity),
        9..11 => text.insert_str(word.end, oddity),
        11 => *text = text.replace(&text[word], &other),
        12 => text.truncate(word.start),
        13..15 => {
            // An element of another kind, with both its tags.
            let tags: Vec<&str> = text.split('<').filter_map(|tag| tag.split([' ', '>', '/']).next()).collect();
            let (from, to) = (tags[dice.below(tags.len())], tags[dice.below(tags.len())]);
            *text = ["<# ", "<#>", "<#/", "</#>"]
                .iter()
                .fold(text.clone(), |text, form| text.replace(&form.replace('#', from), &form.replace('#', to)));
        }
        kind => {
            match kind {
                15..18 => drop(lines.remove(line)),
                18 => lines.insert(second, lines[line]),
                _ => lines.swap(line, second),
            }
            *text = lines.join("\n");
        }
    }
}

/// Takes a file as far as it goes, and returns whether it passes `check`. Formulas are read for the net `partner`.
fn read(bytes: Vec<u8>, partner: Option<String>, net: Option<String>) -> bool {
    let Ok(text) = files::decode(bytes) else { return false };
    let source = Source::new("mutant", text);
    if is_configuration(&source.text) {
        let outcome = Configuration::read(source);
        outcome.render(false);
        for (configuration, branch) in
            outcome.value.iter().flat_map(|it| (0..it.count().min(20)).map(move |branch| (it, branch)))
        {
            let errors = [configuration.model(branch).err(), configuration.experiment(branch, "net").err()];
            errors.iter().flatten().for_each(|error| drop(error.render(&outcome.sources, false)));
        }
        return false;
    }
    let mut options = Options { size_limit: 20_000, net, ..Options::default() };
    let model = match partner {
        Some(partner) => {
            options.formulas.push(source);
            Source::new("partner", partner)
        }
        None => source,
    };
    let checked = tallow_compiler::check(model.clone(), &options);
    checked.render(false);
    if checked.value.is_some() {
        tallow_compiler::compile(model.clone(), &options).render(false);
        for format in [Format::Candl, Format::Pnml, Format::Sbml, Format::Prism] {
            tallow_compiler::convert(model.clone(), &options, format).render(false);
        }
    }
    checked.value.is_some()
}

fn files_under(folder: &Path, found: &mut Vec<PathBuf>) {
    for path in std::fs::read_dir(folder)
        .expect("the folder can be read")
        .map(|entry| entry.expect("so can its entries").path())
    {
        let extension = path.extension().and_then(|extension| extension.to_str()).unwrap_or_default();
        if path.is_dir() {
            files_under(&path, found);
        } else if "andl candl xml pnml PNPRO gspn grml lha spc".split(' ').any(|known| known == extension)
            && path.metadata().is_ok_and(|file| file.len() < 40_000)
        {
            found.push(path);
        }
    }
    found.sort();
}

/// The net of a file that is an automaton.
fn partner(path: &Path, original: &str) -> Option<String> {
    let name = path.file_name()?.to_str()?;
    let net = [name.replace("lha.grml", ".grml"), name.replace(".lha", ".gspn")].into_iter().find(|net| net != name);
    let net =
        net.map(|net| path.with_file_name(net)).filter(|net| net.exists()).unwrap_or_else(|| sample("relay.grml"));
    (original.contains("HASL-formula") || name.ends_with(".lha")).then(|| text(net))
}

fn mutant(original: &str, number: u64) -> String {
    let (mut text, mut dice) = (original.to_owned(), Dice(Stream::new(9, number)));
    (0..=dice.below(5) / 2).for_each(|_| mutate(&mut text, &mut dice));
    text
}

#[test]
fn no_reader_crashes_or_hangs() {
    let seconds =
        std::env::var("TALLOW_MUTATION_SECONDS").ok().map(|seconds| seconds.parse().expect("it is a whole number"));
    let mut paths = Vec::new();
    for folder in [example("formats"), example("models")]
        .into_iter()
        .chain(std::env::var_os("TALLOW_MUTATION_FILES").map(PathBuf::from))
    {
        files_under(&folder, &mut paths);
    }
    let (start, mut counts, mut failures) = (Instant::now(), [0, 0], Vec::new());
    let (effort, mut slowest) = (ProcessTime::now(), (Duration::ZERO, 0));
    let goes_on = |number: &u64| seconds.map_or(*number < 1500, |seconds| start.elapsed().as_secs() < seconds);
    for (number, path) in (0..).take_while(goes_on).zip(paths.iter().cycle()) {
        let original = files::read(path).expect("the file is text").text;
        let (mutant, partner) = (mutant(&original, number), partner(path, &original));
        let net = (original.contains(r#"<gspn name="coloured">"#) && number % 3 > 0).then(|| "coloured".to_owned());
        let (sender, receiver) = mpsc::channel();
        let bytes = mutant.clone().into_bytes();
        std::thread::spawn(move || sender.send(read(bytes, partner, net)));
        let began = ProcessTime::now();
        let outcome = loop {
            match receiver.recv_timeout(Duration::from_secs(1)) {
                Err(mpsc::RecvTimeoutError::Timeout) if began.elapsed() < PATIENCE => {}
                outcome => break outcome,
            }
        };
        slowest = slowest.max((began.elapsed(), number));
        match outcome {
            Ok(is_valid) => counts[usize::from(is_valid)] += 1,
            Err(cause) => {
                let kept = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("mutant-{number}"));
                std::fs::write(&kept, mutant).expect("the folder can be written to");
                failures.push(format!("{}, from {}: {cause}", kept.display(), path.display()));
                assert!(cause == mpsc::RecvTimeoutError::Disconnected && failures.len() < 20, "{failures:#?}");
            }
        }
    }
    println!("{} mutants of {} files were refused, and {} were read", counts[0], paths.len(), counts[1]);
    println!(
        "that took {:.0?} of processor time, and mutant {} the most: {:.1?}",
        effort.elapsed(),
        slowest.1,
        slowest.0
    );
    assert!(failures.is_empty(), "{failures:#?}");
    assert!(counts[1] * 20 > counts[0], "too few mutants get past the parsers: {counts:?}");
}

#[test]
#[ignore = "builds simulators"]
fn a_mutant_that_passes_check_also_passes_rustc() {
    let count = std::env::var("TALLOW_MUTATION_BUILDS").map_or(1, |count| count.parse().expect("it is a whole number"));
    for path in [
        sample("dosing.xml"),
        sample("ring.pnml"),
        sample("workshop.PNPRO"),
        sample("desk.gspn"),
        sample("relay.grml"),
        example("models/dose.andl"),
    ] {
        let (original, candl) =
            (text(&path), |model: &str| tallow_compiler::unfold(Source::new("", model), &Options::default()).value);
        let is_new = |model: &String| {
            read(model.clone().into(), None, None) && candl(model).is_some_and(|new| Some(new) != candl(&original))
        };
        for model in (0..5000).map(|number| mutant(&original, number)).filter(is_new).take(count) {
            let ran = tallow("simulate", &save("mutant", &model).path, "--until 0.01 --backend compiled", &[]);
            assert!(
                ran.status < 2 || !ran.stderr.contains("rustc") && !ran.stderr.contains("error["),
                "{model}\n{}",
                ran.stderr
            );
        }
    }
}
