//! Curves with bands or intervals, histograms, and heat maps.

use super::axis::{Axis, Frame, RULE, TEXT, shortened};
use super::scene::{Anchor, Colour, Pen, Point, Scene, text_width};

/// Okabe and Ito's colours for colour-blind readers, with a wine in place of their faint yellow.
const COLOURS: [Colour; 8] = [0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0x000000, 0xe69f00, 0x56b4e9, 0x882255];
const DASHES: [&[f32]; 4] = [&[], &[8.0, 4.0], &[2.0, 3.0], &[10.0, 3.0, 2.0, 3.0]];
/// Nine samples of viridis, whose lightness alone orders it.
const RAMP: [Colour; 9] = [0x440154, 0x472d7b, 0x3b528b, 0x2c728e, 0x21918c, 0x28ae80, 0x5ec962, 0xaddc30, 0xfde725];

/// So many curves each have a look of their own.
pub const MOST_CURVES: usize = COLOURS.len() * DASHES.len();
pub const WIDTH: f64 = 560.0;
const HEIGHT: f64 = 320.0;
const LEGEND_LINE: f64 = 16.0;

/// An estimate with the ends of its interval.
#[derive(Clone, Copy)]
pub struct Datum {
    pub x: f64,
    pub y: f64,
    pub range: [f64; 2],
}

pub struct Curve {
    pub name: String,
    pub data: Vec<Datum>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// A line in a band.
    Band,
    /// Marks with error bars, and a line through them.
    Joined,
    Apart,
}

pub struct Chart {
    pub title: String,
    pub caption: String,
    pub x: Axis,
    pub y: Axis,
}

impl Chart {
    pub fn curves(self, curves: &[Curve], style: Style) -> Scene {
        let names: Vec<String> = curves.iter().map(|curve| shortened(&curve.name, TEXT, 260.0)).collect();
        let margin = 90.0 + names.iter().map(|name| text_width(name, TEXT)).fold(0.0, f64::max);
        let frame = Frame::new(self.x, self.y, [WIDTH, HEIGHT.max(LEGEND_LINE * curves.len() as f64)]);
        let mut scene = frame.scene(&self.title, &self.caption, margin, true);
        let pen = |index: usize| Pen { colour: COLOURS[index % 8], width: 1.8, dashes: DASHES[index / 8 % 4] };
        // A curve is broken where it has no value.
        let stretches =
            |index: usize| curves[index].data.split(|datum| !datum.y.is_finite()).filter(|data| !data.is_empty());
        for (index, data) in (0..curves.len()).flat_map(|index| stretches(index).map(move |data| (index, data))) {
            let ranged = data.iter().filter(|datum| datum.range[0] < datum.range[1]);
            if style != Style::Band {
                ranged.for_each(|datum| error_bar(&mut scene, &frame, datum, COLOURS[index % 8]));
            } else if ranged.count() > 0 {
                let edge = |end: usize| {
                    data.iter()
                        .filter(|datum| datum.range[0] <= datum.range[1])
                        .map(move |datum| [datum.x, datum.range[end]])
                };
                let outline: Vec<_> = edge(0).chain(edge(1).rev()).map(|point| frame.at(point)).collect();
                scene.area(outline, COLOURS[index % 8], if curves.len() > 8 { 0.06 } else { 0.18 });
            }
        }
        let mut ends = vec![[frame.right(), Frame::TOP + frame.size[1]]; curves.len()];
        for (index, data) in (0..curves.len()).flat_map(|index| stretches(index).map(move |data| (index, data))) {
            let points: Vec<Point> = data.iter().map(|datum| frame.at([datum.x, datum.y])).collect();
            ends[index] = points[points.len() - 1];
            if style != Style::Band || points.len() == 1 {
                points.iter().for_each(|&point| mark(&mut scene, point, index));
            }
            (style != Style::Apart).then(|| scene.line(points, pen(index)));
        }

        // Each entry of the legend stands beside the end of its curve, so that colour need not tell them apart.
        for (index, y) in legend_rows(&ends, Frame::TOP + frame.size[1]) {
            let x = frame.right() + 36.0;
            if style != Style::Apart {
                scene.line(
                    [[ends[index][0] + 4.0, ends[index][1]], [x - 4.0, y]],
                    Pen { colour: 0xaaaaaa, width: 0.6, ..RULE },
                );
                scene.line([[x, y], [x + 34.0, y]], pen(index));
            }
            (style != Style::Band).then(|| mark(&mut scene, [x + 17.0, y], index));
            scene.text([x + 40.0, y + 4.0], &names[index], TEXT, Anchor::Start);
        }
        scene
    }

    /// Each bar has its middle in its datum, and its two edges.
    pub fn bars(self, bars: &[(Datum, [f64; 2])]) -> Scene {
        let frame = Frame::new(self.x, self.y, [WIDTH, HEIGHT]);
        let mut scene = frame.scene(&self.title, &self.caption, 150.0, true);
        let bar = |scene: &mut Scene, [left, top]: Point, [right, bottom]: Point| {
            let gap = ((right - left) / 20.0).min(0.6);
            scene.area(
                [[left + gap, top], [right - gap, top], [right - gap, bottom], [left + gap, bottom]],
                COLOURS[6],
                1.0,
            );
        };
        bars.iter().for_each(|(datum, [from, to])| bar(&mut scene, frame.at([*from, datum.y]), frame.at([*to, 0.0])));
        bars.iter().for_each(|(datum, _)| error_bar(&mut scene, &frame, datum, 0));
        let [x, y] = [frame.right() + 24.0, Frame::TOP];
        bar(&mut scene, [x, y], [x + 14.0, y + 14.0]);
        scene.text([x + 22.0, y + 11.0], "estimate", TEXT, Anchor::Start);
        whisker(&mut scene, x + 7.0, [y + 22.0, y + 36.0], 0);
        scene.text([x + 22.0, y + 33.0], "interval", TEXT, Anchor::Start);
        scene
    }
}

/// Each curve with the height of its entry: as near to its end as the others allow.
fn legend_rows(ends: &[Point], bottom: f64) -> Vec<(usize, f64)> {
    let mut rows: Vec<(usize, f64)> = ends.iter().map(|end| end[1]).enumerate().collect();
    rows.sort_by(|a, b| a.1.total_cmp(&b.1));
    let mut limit = Frame::TOP;
    for (_, y) in &mut rows {
        *y = y.max(limit);
        limit = *y + LEGEND_LINE;
    }
    limit = bottom;
    for (_, y) in rows.iter_mut().rev() {
        *y = y.min(limit);
        limit = *y - LEGEND_LINE;
    }
    rows
}

fn error_bar(scene: &mut Scene, frame: &Frame, datum: &Datum, colour: Colour) {
    let [[x, low], [_, high]] = datum.range.map(|end| frame.at([datum.x, end]));
    whisker(scene, x, [low, high], colour);
}

fn whisker(scene: &mut Scene, x: f64, [low, high]: [f64; 2], colour: Colour) {
    let cap = |y| [[x, y], [x - 2.5, y], [x + 2.5, y], [x, y]];
    scene.line([cap(low), cap(high)].concat(), Pen { colour, ..RULE });
}

/// A disc, a square, a triangle or a diamond, so that neighbouring colours differ in shape too.
fn mark(scene: &mut Scene, [x, y]: Point, index: usize) {
    let (corners, turn, radius) =
        [(14, 0.0, 3.0), (4, 0.5, 3.8), (3, 0.0, 4.3), (4, 0.0, 3.8)][(index + index / 8) % 4];
    let angles = (0..corners).map(|corner| std::f64::consts::TAU * (f64::from(corner) + turn) / f64::from(corners));
    scene.area(
        angles.map(|angle| [x + radius * angle.sin(), y - radius * angle.cos()]).collect::<Vec<_>>(),
        COLOURS[index % 8],
        1.0,
    );
}

fn shade(share: f64) -> Colour {
    let position = share * (RAMP.len() - 1) as f64;
    let index = (position as usize).min(RAMP.len() - 2);
    let ([low, high], weight) = ([index, index + 1].map(|index| RAMP[index].to_be_bytes()), position - index as f64);
    u32::from_be_bytes(std::array::from_fn(|i| {
        (f64::from(low[i]) * (1.0 - weight) + f64::from(high[i]) * weight).round() as u8
    }))
}

/// `cells` are by position on the two axes. A large grid is shown as the means of squares of cells.
pub fn heat_map(title: &str, caption: &str, axes: &[(String, Vec<String>); 2], cells: &[([usize; 2], f64)]) -> Scene {
    const SIDE: f64 = 420.0;
    const MOST_TILES: usize = 210;
    let block = axes.each_ref().map(|(_, names)| names.len().div_ceil(MOST_TILES));
    let mut tiles = std::collections::BTreeMap::<[usize; 2], (f64, f64)>::new();
    for ([x, y], value) in cells.iter().filter(|(_, value)| value.is_finite()) {
        let tile = tiles.entry([y / block[1], x / block[0]]).or_default();
        *tile = (tile.0 + value, tile.1 + 1.0);
    }
    let key = Axis::linear("", tiles.values().map(|(sum, count)| sum / count).chain([0.0]), false);
    let [x, y] = [(0, "first"), (1, "second")].map(|(axis, which)| {
        Axis::named(&format!("{} ({which} colour)", axes[axis].0), &axes[axis].1, SIDE, axis == 1)
    });
    let frame = Frame::new(x, y, [SIDE; 2]);
    let mut scene = frame.scene(title, caption, 90.0 + key.tick_width(), false);
    let shaded: Vec<_> = tiles.iter().map(|(&[y, x], (sum, count))| (x, y, shade(key.share(sum / count)))).collect();
    for stretch in shaded.chunk_by(|a, b| (a.0 + 1, a.1, a.2) == *b) {
        let (x, y, colour) = stretch[0];
        let corner = |x: usize, y: usize| frame.at([(x * block[0]) as f64 - 0.5, (y * block[1]) as f64 - 0.5]);
        scene.tile([corner(x, y + 1), corner(x + stretch.len(), y)], colour);
    }

    let (left, height) = (frame.right() + 24.0, |share: f64| Frame::TOP + (1.0 - share) * SIDE);
    for step in (0..105).map(f64::from) {
        scene.tile([[left, height((step + 1.0) / 105.0)], [left + 16.0, height(step / 105.0)]], shade(step / 104.0));
    }
    for (value, text) in &key.ticks {
        let y = height(key.share(*value));
        scene.line([[left + 16.0, y], [left + 21.0, y]], RULE);
        scene.text([left + 24.0, y + 4.0], text, TEXT, Anchor::Start);
    }
    scene.text([left + 46.0 + key.tick_width(), height(0.5)], "mean tokens", 14.0, Anchor::Upright);
    scene
}
