//! A drawing as a list of shapes, and its SVG and PNG.

use std::fmt::Write;
use std::sync::LazyLock;

use tallow_compiler::export::escape;
use tiny_skia::{FillRule, Paint, PathBuilder, Pixmap, Stroke, StrokeDash, Transform};
use ttf_parser::{Face, GlyphId, OutlineBuilder};

/// The pixels of a PNG for each unit of the drawing.
const PNG_SCALE: f32 = 2.0;

static FONT: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).expect("the font is valid"));

pub type Point = [f64; 2];
/// As `0xRRGGBB`.
pub type Colour = u32;

#[derive(Clone, Copy)]
pub struct Pen {
    pub colour: Colour,
    pub width: f64,
    pub dashes: &'static [f32],
}

/// Which part of a text lies at its point. An upright text is centred on it.
#[derive(Clone, Copy, PartialEq)]
pub enum Anchor {
    Start,
    Middle,
    End,
    Upright,
}

enum Shape {
    Line(Vec<Point>, Pen),
    /// With its opacity.
    Area(Vec<Point>, Colour, f64),
    /// Between two corners. Neighbours leave no seam.
    Tile([Point; 2], Colour),
    /// The point is on the baseline.
    Text {
        at: Point,
        text: String,
        size: f64,
        anchor: Anchor,
    },
}

#[derive(Default)]
pub struct Scene {
    pub title: String,
    pub size: Point,
    shapes: Vec<Shape>,
}

const INK: Colour = 0x222222;

pub fn text_width(text: &str, size: f64) -> f64 {
    text.chars().map(|letter| f64::from(glyph(letter).1)).sum::<f64>() * size / f64::from(FONT.units_per_em())
}

/// The glyph of a letter, and its width.
fn glyph(letter: char) -> (GlyphId, f32) {
    let glyph = FONT.glyph_index(letter).unwrap_or_default();
    (glyph, FONT.glyph_hor_advance(glyph).unwrap_or(0).into())
}

impl Scene {
    pub fn new(title: &str, size: Point) -> Self {
        Self { title: title.to_owned(), size, shapes: Vec::new() }
    }

    pub fn line(&mut self, points: impl Into<Vec<Point>>, pen: Pen) {
        self.shapes.push(Shape::Line(points.into(), pen));
    }

    pub fn area(&mut self, points: impl Into<Vec<Point>>, colour: Colour, opacity: f64) {
        self.shapes.push(Shape::Area(points.into(), colour, opacity));
    }

    pub fn tile(&mut self, corners: [Point; 2], colour: Colour) {
        self.shapes.push(Shape::Tile(corners, colour));
    }

    pub fn text(&mut self, at: Point, text: &str, size: f64, anchor: Anchor) {
        self.shapes.push(Shape::Text { at, text: text.to_owned(), size, anchor });
    }

    /// One below the other.
    pub fn stacked(scenes: Vec<Self>) -> Self {
        let mut all = Self::new(&scenes.iter().map(|scene| &*scene.title).collect::<Vec<_>>().join("; "), [0.0; 2]);
        for mut scene in scenes {
            for shape in &mut scene.shapes {
                let points = match shape {
                    Shape::Line(points, _) | Shape::Area(points, ..) => &mut points[..],
                    Shape::Tile(corners, _) => corners,
                    Shape::Text { at, .. } => std::slice::from_mut(at),
                };
                points.iter_mut().for_each(|point| point[1] += all.size[1]);
            }
            all.shapes.append(&mut scene.shapes);
            all.size = [all.size[0].max(scene.size[0]), all.size[1] + scene.size[1]];
        }
        all
    }

    pub fn svg(&self) -> String {
        let [width, height] = self.size.map(f64::ceil);
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
             role=\"img\" font-family=\"DejaVu Sans, Verdana, sans-serif\" fill=\"#{INK:06x}\" stroke-linejoin=\"round\">\n\
             <title>{}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"#ffffff\"/>\n",
            escape(&self.title)
        );
        let listed =
            |points: &[Point]| points.iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect::<Vec<_>>().join(" ");
        for shape in &self.shapes {
            let _ = match shape {
                Shape::Line(points, Pen { colour, width, dashes }) => {
                    let dashes: Vec<_> = dashes.iter().map(f32::to_string).collect();
                    let dashes = if dashes.is_empty() {
                        String::new()
                    } else {
                        format!(" stroke-dasharray=\"{}\"", dashes.join(" "))
                    };
                    writeln!(
                        svg,
                        r##"<polyline points="{}" fill="none" stroke="#{colour:06x}" stroke-width="{width}"{dashes}/>"##,
                        listed(points)
                    )
                }
                Shape::Area(points, colour, opacity) => {
                    writeln!(
                        svg,
                        r##"<polygon points="{}" fill="#{colour:06x}" fill-opacity="{opacity}"/>"##,
                        listed(points)
                    )
                }
                Shape::Tile([[left, top], [right, bottom]], colour) => writeln!(
                    svg,
                    r##"<path d="M{left:.2} {top:.2}H{right:.2}V{bottom:.2}H{left:.2}z" fill="#{colour:06x}" shape-rendering="crispEdges"/>"##
                ),
                Shape::Text { at: [x, y], text, size, anchor } => {
                    let place = match anchor {
                        Anchor::Start => String::new(),
                        Anchor::Middle => r#" text-anchor="middle""#.to_owned(),
                        Anchor::End => r#" text-anchor="end""#.to_owned(),
                        Anchor::Upright => format!(r#" text-anchor="middle" transform="rotate(-90 {x:.1} {y:.1})""#),
                    };
                    writeln!(svg, r#"<text x="{x:.1}" y="{y:.1}" font-size="{size}"{place}>{}</text>"#, escape(text))
                }
            };
        }
        svg + "</svg>\n"
    }

    pub fn png(&self) -> Option<Vec<u8>> {
        let [width, height] = self.size.map(|length| (length.ceil() as f32 * PNG_SCALE) as u32);
        let mut image = Pixmap::new(width, height)?;
        image.fill(tiny_skia::Color::WHITE);
        self.shapes.iter().for_each(|shape| _ = shape.paint(&mut image));
        image.encode_png().ok()
    }
}

impl Shape {
    /// A shape with no extent has no path, and is left out.
    fn paint(&self, image: &mut Pixmap) -> Option<()> {
        let scale = Transform::from_scale(PNG_SCALE, PNG_SCALE);
        let paint = |colour: Colour, opacity: f64| {
            let (mut paint, [_, red, green, blue]) = (Paint::default(), colour.to_be_bytes());
            paint.set_color_rgba8(red, green, blue, (255.0 * opacity) as u8);
            paint
        };
        let path = |points: &[Point]| {
            let mut path = PathBuilder::new();
            path.move_to(points.first()?[0] as f32, points[0][1] as f32);
            points[1..].iter().for_each(|&[x, y]| path.line_to(x as f32, y as f32));
            path.finish()
        };
        match *self {
            Self::Line(ref points, Pen { colour, width, dashes }) => {
                let (dash, line_join) = (StrokeDash::new(dashes.to_vec(), 0.0), tiny_skia::LineJoin::Round);
                let stroke = Stroke { width: width as f32, dash, line_join, ..Stroke::default() };
                image.stroke_path(&path(points)?, &paint(colour, 1.0), &stroke, scale, None);
            }
            Self::Area(ref points, colour, opacity) => {
                image.fill_path(&path(points)?, &paint(colour, opacity), FillRule::Winding, scale, None);
            }
            Self::Tile(corners, colour) => {
                let [[left, top], [right, bottom]] =
                    corners.map(|corner| corner.map(|x| (x as f32 * PNG_SCALE).round()));
                let paint = Paint { anti_alias: false, ..paint(colour, 1.0) };
                image.fill_rect(
                    tiny_skia::Rect::from_ltrb(left, top, right, bottom)?,
                    &paint,
                    Transform::identity(),
                    None,
                );
            }
            Self::Text { at: [x, y], ref text, size, anchor } => {
                let mut outline = Outline { path: PathBuilder::new(), left: 0.0 };
                for (glyph, width) in text.chars().map(glyph) {
                    FONT.outline_glyph(glyph, &mut outline);
                    outline.left += width;
                }
                let (share, angle) = match anchor {
                    Anchor::Start => (0.0, 0.0),
                    Anchor::Middle => (0.5, 0.0),
                    Anchor::End => (1.0, 0.0),
                    Anchor::Upright => (0.5, -90.0),
                };
                let unit = size as f32 / f32::from(FONT.units_per_em());
                let place = scale.pre_translate(x as f32, y as f32).pre_rotate(angle).pre_scale(unit, -unit);
                let place = place.pre_translate(-share * outline.left, 0.0);
                image.fill_path(&outline.path.finish()?, &paint(INK, 1.0), FillRule::Winding, place, None);
            }
        }
        Some(())
    }
}

/// The glyphs of a line of text, in the font's units.
struct Outline {
    path: PathBuilder,
    left: f32,
}

impl OutlineBuilder for Outline {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.left + x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.left + x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.path.quad_to(self.left + x1, y1, self.left + x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.path.cubic_to(self.left + x1, y1, self.left + x2, y2, self.left + x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
