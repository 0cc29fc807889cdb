//! The README, the pages under `docs/` and `--help`: their commands run, their models load and their links lead somewhere.
//!
//! The label of a block says what is done with it:
//!
//! | Label | Check |
//! |---|---|
//! | `sh` | It runs in a scratch folder that has `examples/`. The blocks of a page share the folder |
//! | `console` | The lines after `$` run, and print the others. A line `...` stands for any lines |
//! | `sh costly`, `console costly` | Each `tallow` gets a second of processor time, and has not failed by then |
//! | `sh cluster`, `sh template` | It needs MPI or Slurm, as in `.ci/studies`, or a user's files. Its syntax and options are right |
//! | `candl`, `candl FILE` | A model, or sections of one, that passes `check`. It is saved as `FILE` |
//! | `formulas MODEL` | Formulas that pass `check` with that model |
//! | `candl fragment`, `formulas fragment` | It parses |
//! | `text`, `toml`, `rust` | None. `.ci/install` runs the Rust of the README |

#[path = "../common/mod.rs"]
mod common;
mod help;
mod page;
mod scratch;

use page::{Block, Page, pages};
use scratch::{Scratch, unknown_options};
use tallow_compiler::{Options, Source};

type Checked = Result<(), String>;

fn whole_model(text: &str) -> String {
    let first = text.lines().find(|line| !line.trim_start().starts_with("//")).unwrap_or_default();
    if first.split_whitespace().next().is_some_and(|word| word.ends_with(':')) {
        format!("colhpn [sections] {{\n{text}}}\n")
    } else {
        text.to_owned()
    }
}

/// Names may be unknown, but nothing may be unexpected.
fn parses(model: String, formulas: &str) -> Checked {
    let options = Options { formulas: vec![Source::new("formulas", formulas)], ..Options::default() };
    let outcome = tallow_compiler::check(Source::new("model", model), &options);
    let is_syntax =
        |message: &str| [", but found", "did not expect", "a model starts"].iter().any(|it| message.contains(it));
    if outcome.diagnostics.iter().any(|error| is_syntax(&error.message)) { Err(outcome.render(false)) } else { Ok(()) }
}

fn matches(expected: &[&str], found: &[&str]) -> bool {
    match expected {
        [] => found.is_empty(),
        ["...", rest @ ..] => (0..=found.len()).any(|skipped| matches(rest, &found[skipped..])),
        [line, rest @ ..] => found.first() == Some(line) && matches(rest, &found[1..]),
    }
}

fn console(text: &str, is_costly: bool, scratch: &Scratch) -> Checked {
    let (mut script, mut expected) = (String::new(), Vec::new());
    for line in text.lines() {
        match line.strip_prefix("$ ").or(script.ends_with("\\\n").then_some(line)) {
            Some(command) => script += &format!("{command}\n"),
            None => expected.push(line),
        }
    }
    let found = scratch.run(&script, is_costly)?;
    let is_right = is_costly || matches(&expected, &Vec::from_iter(found.lines()));
    if is_right { Ok(()) } else { Err(format!("it prints:\n{found}")) }
}

fn check(Block { label, text, .. }: &Block, scratch: &Scratch) -> Checked {
    match Vec::from_iter(label.split_whitespace())[..] {
        ["text" | "toml" | "rust", ..] => Ok(()),
        ["sh"] => scratch.run(text, false).map(drop),
        ["sh", "costly"] => scratch.run(text, true).map(drop),
        ["sh", "cluster" | "template"] => scratch.parse(text),
        ["console"] => console(text, false, scratch),
        ["console", "costly"] => console(text, true, scratch),
        ["candl", "fragment"] => parses(whole_model(text), ""),
        ["formulas", "fragment"] => parses("spn [none] { places: p = 0; }".to_owned(), text),
        ["candl", ref name @ ..] => {
            let name = name.first().unwrap_or(&"model.candl");
            scratch.save(name, &whole_model(text));
            scratch.run(&format!("tallow check {name}"), false).map(drop)
        }
        ["formulas", model] => {
            scratch.save("formulas.csl", text);
            scratch.run(&format!("tallow check {model} --formulas formulas.csl"), false).map(drop)
        }
        _ => Err(format!("the label `{label}` is none of those in {}", file!())),
    }
}

fn assert_none(mistakes: impl IntoIterator<Item = String>) {
    let mistakes = Vec::from_iter(mistakes);
    assert!(mistakes.is_empty(), "\n{}", mistakes.join("\n"));
}

#[test]
fn every_block_does_what_its_label_says() {
    assert_none(pages().iter().flat_map(|page| {
        let scratch = Scratch::new();
        let mistake =
            move |block: &Block| Some(format!("{}:{}: {}", page.name, block.line, check(block, &scratch).err()?));
        page.blocks.iter().filter_map(mistake)
    }));
}

#[test]
fn what_the_text_names_exists() {
    let mistakes = |page: &Page| {
        let mistake = |code: &String| match code.split_once(' ').map_or(&**code, |(first, _)| first) {
            "tallow" => unknown_options(code).err(),
            path if ["examples/", "tests/", "docs/"].iter().any(|it| path.starts_with(it))
                && !path.contains(['*', '{']) =>
            {
                (!page::root().join(path).exists()).then(|| format!("there is no `{path}`"))
            }
            _ => None,
        };
        Vec::from_iter(page.codes.iter().filter_map(mistake).map(|mistake| format!("{}: {mistake}", page.name)))
    };
    assert_none(pages().iter().flat_map(mistakes));
}

#[test]
fn links_lead_somewhere_and_the_readme_lists_every_page() {
    let pages = pages();
    let is_broken = |page: &Page, link: &str| {
        let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
        let Ok(path) =
            (if file.is_empty() { page.path.clone() } else { page.path.with_file_name(file) }).canonicalize()
        else {
            return true;
        };
        !anchor.is_empty() && !pages.iter().any(|to| to.path == path && to.anchors.iter().any(|it| it == anchor))
    };
    let links = pages.iter().flat_map(|page| page.links.iter().map(move |link| (page, link)));
    let broken = links.filter(|(page, link)| !link.contains("://") && is_broken(page, link));
    assert_none(broken.map(|(page, link)| format!("{}: `{link}` leads nowhere", page.name)));
    let unlisted = pages[1..].iter().filter(|page| !pages[0].links.contains(&page.name));
    assert_none(unlisted.map(|page| format!("the README does not link to {}", page.name)));
}
