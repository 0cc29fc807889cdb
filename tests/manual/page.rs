//! What the tests need of a page of Markdown.

use std::path::{Path, PathBuf};

use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

#[derive(Default)]
pub struct Page {
    /// From the root of the repository.
    pub name: String,
    pub path: PathBuf,
    pub blocks: Vec<Block>,
    /// What stands between backquotes.
    pub codes: Vec<String>,
    pub links: Vec<String>,
    pub anchors: Vec<String>,
}

pub struct Block {
    pub label: String,
    pub text: String,
    pub line: usize,
}

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The README, and then the others.
pub fn pages() -> Vec<Page> {
    let files = root().join("docs").read_dir().expect("the folder exists").flatten();
    let mut names: Vec<_> = files.map(|file| format!("docs/{}", file.file_name().display())).collect();
    names.retain(|name| name.ends_with(".md"));
    names.sort();
    ["README.md".to_owned()].into_iter().chain(names).map(read).collect()
}

fn read(name: String) -> Page {
    let path = root().join(&name).canonicalize().expect("the page exists");
    let source = std::fs::read_to_string(&path).expect("the page is text");
    let (mut page, mut text) = (Page { name, path, ..Page::default() }, String::new());
    for (event, range) in Parser::new_ext(&source, Options::ENABLE_TABLES).into_offset_iter() {
        match event {
            Event::Start(Tag::Heading { .. }) => text.clear(),
            Event::Start(Tag::CodeBlock(kind)) => {
                let label = if let CodeBlockKind::Fenced(label) = kind { label.to_string() } else { String::new() };
                page.blocks.push(Block { label, text: String::new(), line: source[..range.start].lines().count() + 1 });
                text.clear();
            }
            Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                page.links.push(dest_url.to_string())
            }
            Event::Text(piece) => text += &piece,
            Event::Code(code) => {
                text += &code;
                page.codes.push(code.to_string());
            }
            Event::End(TagEnd::CodeBlock) => page.blocks.last_mut().expect("it has started").text = text.clone(),
            Event::End(TagEnd::Heading(_)) => {
                let anchor = text.to_lowercase().replace(' ', "-");
                page.anchors.push(anchor.chars().filter(|c| c.is_alphanumeric() || "-_".contains(*c)).collect());
            }
            _ => {}
        }
    }
    page
}
