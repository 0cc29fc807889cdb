//! Axes, and the frame that two of them make.

use super::scene::{Anchor, Pen, Point, Scene, text_width};

pub const TEXT: f64 = 12.0;
pub const RULE: Pen = Pen { colour: 0x444444, width: 1.0, dashes: &[] };
const GRID: Pen = Pen { colour: 0xe6e6e6, ..RULE };

pub struct Axis {
    label: String,
    /// Their logarithms, on a logarithmic axis.
    ends: [f64; 2],
    is_logarithmic: bool,
    pub ticks: Vec<(f64, String)>,
}

fn number(x: f64, step: f64) -> String {
    let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
    match x.abs() {
        size if size < step / 2.0 => "0".to_owned(),
        size if (1e-4..1e7).contains(&size) => format!("{x:.decimals$}"),
        _ => format!("{:e}", format!("{x:.11e}").parse().unwrap_or(x)),
    }
}

fn extent(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let finite = values.filter(|x| x.abs() < 1e300);
    finite
        .fold(None, |ends: Option<[f64; 2]>, x| Some(ends.map_or([x; 2], |[low, high]| [low.min(x), high.max(x)])))
        .unwrap_or([0.0, 1.0])
}

impl Axis {
    /// An axis that holds the finite ones of `values`. If it `rounds`, it ends at ticks.
    pub fn linear(label: &str, values: impl Iterator<Item = f64>, rounds: bool) -> Self {
        let [mut low, mut high] = extent(values);
        if high - low <= 1e-10 * high.abs() + 1e-300 {
            let margin = if high.abs() < 1e-290 { 1.0 } else { high.abs() / 10.0 };
            (low, high) = (if low == 0.0 { 0.0 } else { low - margin }, high + margin);
        }
        let decade = 10_f64.powf(((high - low) / 7.0).log10().floor());
        let step =
            [1.0, 2.0, 5.0].into_iter().find(|times| (high - low) / (times * decade) <= 8.0).unwrap_or(10.0) * decade;
        if rounds {
            (low, high) = ((low / step + 1e-9).floor() * step, (high / step - 1e-9).ceil() * step);
        }
        let ticks =
            ((low / step - 1e-6).ceil() as i64..=(high / step + 1e-6).floor() as i64).map(|index| index as f64 * step);
        let ticks = ticks.map(|x| (x, number(x, step))).collect();
        Self { label: label.to_owned(), ends: [low, high], is_logarithmic: false, ticks }
    }

    pub fn logarithmic(label: &str, values: impl Iterator<Item = f64>) -> Self {
        let [low, high] = extent(values.filter(|x| *x > 0.0).map(f64::log10));
        let [low, high] = [(low + 1e-9).floor(), (high - 1e-9).ceil().max(low.floor() + 1.0)];
        let powers = (low as i32..=high as i32).step_by(((high - low) / 8.0).ceil() as usize);
        let ticks = powers.map(|power| 10_f64.powf(power.into())).map(|x| (x, number(x, x))).collect();
        Self { label: format!("{label} (logarithmic)"), ends: [low, high], is_logarithmic: true, ticks }
    }

    /// Name `i` lies at `i`. Only as many are shown as fit into `length`.
    pub fn named(label: &str, names: &[String], length: f64, is_upright: bool) -> Self {
        let names: Vec<String> = names.iter().map(|name| shortened(name, TEXT, 150.0)).collect();
        let widest =
            names.iter().map(|name| if is_upright { TEXT } else { text_width(name, TEXT) }).fold(0.0, f64::max);
        let fewest = (names.len() as f64 * (widest + 10.0) / length).ceil() as usize;
        let every = [1, 2, 5, 10, 20, 50, 100].into_iter().find(|&every| every >= fewest).unwrap_or(fewest);
        let ends = [-0.5, names.len() as f64 - 0.5];
        let is_shown = |(index, name): &(usize, String)| name.parse().unwrap_or(*index) % every == 0;
        let ticks = names.into_iter().enumerate().filter(is_shown).map(|(index, name)| (index as f64, name)).collect();
        Self { label: label.to_owned(), ends, is_logarithmic: false, ticks }
    }

    /// How far along the axis a value lies, from 0 to 1.
    pub fn share(&self, x: f64) -> f64 {
        let x = if self.is_logarithmic { x.max(0.0).log10() } else { x };
        ((x - self.ends[0]) / (self.ends[1] - self.ends[0])).clamp(0.0, 1.0)
    }

    pub fn tick_width(&self) -> f64 {
        self.ticks.iter().map(|(_, text)| text_width(text, TEXT)).fold(0.0, f64::max)
    }
}

/// A text on one line, cut to fit a width.
pub fn shortened(text: &str, size: f64, width: f64) -> String {
    let mut text: String = text.split_whitespace().collect::<Vec<_>>().join(" ").chars().take(300).collect();
    if text_width(&text, size) > width {
        while text_width(&text, size) > width - size && text.pop().is_some() {}
        text.push('…');
    }
    text
}

/// The rectangle in which data are drawn.
pub struct Frame {
    pub x: Axis,
    pub y: Axis,
    pub left: f64,
    pub size: Point,
}

impl Frame {
    pub const TOP: f64 = 62.0;

    pub fn new(x: Axis, y: Axis, size: Point) -> Self {
        Self { left: (44.0 + y.tick_width()).max(76.0), x, y, size }
    }

    pub fn at(&self, [x, y]: Point) -> Point {
        [self.left + self.x.share(x) * self.size[0], Self::TOP + (1.0 - self.y.share(y)) * self.size[1]]
    }

    pub fn right(&self) -> f64 {
        self.left + self.size[0]
    }

    /// A scene with the headings and the axes, and with `margin` to spare on the right.
    pub fn scene(&self, title: &str, caption: &str, margin: f64, has_grid: bool) -> Scene {
        let (left, right, bottom) = (self.left, self.right(), Self::TOP + self.size[1]);
        let width = (right + margin.max(32.0)).max(left + text_width(caption, TEXT) + 16.0);
        let mut scene = Scene::new(title, [width, bottom + 58.0]);
        scene.text([left, 26.0], &shortened(title, 16.0, width - left - 8.0), 16.0, Anchor::Start);
        scene.text([left, 46.0], caption, TEXT, Anchor::Start);
        for (value, text) in &self.x.ticks {
            let x = self.at([*value, 1.0])[0];
            has_grid.then(|| scene.line([[x, Self::TOP], [x, bottom]], GRID));
            scene.line([[x, bottom], [x, bottom + 5.0]], RULE);
            scene.text([x, bottom + 20.0], text, TEXT, Anchor::Middle);
        }
        for (value, text) in &self.y.ticks {
            let y = self.at([1.0, *value])[1];
            has_grid.then(|| scene.line([[left, y], [right, y]], GRID));
            scene.line([[left - 5.0, y], [left, y]], RULE);
            scene.text([left - 8.0, y + 4.0], text, TEXT, Anchor::End);
        }
        scene.line([[left, Self::TOP], [left, bottom], [right, bottom]], RULE);
        scene.text(
            [(left + right) / 2.0, bottom + 43.0],
            &shortened(&self.x.label, 14.0, self.size[0]),
            14.0,
            Anchor::Middle,
        );
        scene.text(
            [22.0, (Self::TOP + bottom) / 2.0],
            &shortened(&self.y.label, 14.0, self.size[1] + 80.0),
            14.0,
            Anchor::Upright,
        );
        scene
    }
}
