//! Draws what egui has made of a frame with no graphics card, so that the tests need no system library.

use std::collections::HashMap;

use eframe::egui::epaint::{ImageData, Primitive, Vertex};
use eframe::egui::{
    Color32, ColorImage, Context, FullOutput, Rect, TextureId, TexturesDelta, pos2,
};
use image::RgbaImage;

#[derive(Default)]
pub(super) struct Canvas {
    textures: HashMap<TextureId, ColorImage>,
}

impl egui_kittest::TestRenderer for Canvas {
    fn handle_delta(&mut self, delta: &mut TexturesDelta) {
        for (id, changes) in std::mem::take(&mut delta.set) {
            for change in changes {
                let ImageData::Color(patch) = change.image;
                let Some([left, top]) = change.pos else {
                    self.textures.insert(id, (*patch).clone());
                    continue;
                };
                let whole = self.textures.get_mut(&id).unwrap();
                for (row, pixels) in patch.pixels.chunks(patch.width()).enumerate() {
                    let start = (top + row) * whole.width() + left;
                    whole.pixels[start..start + pixels.len()].copy_from_slice(pixels);
                }
            }
        }
        delta.clear();
    }

    /// A point is one pixel.
    fn render(&mut self, ctx: &Context, output: &FullOutput) -> Result<RgbaImage, String> {
        let screen = ctx.content_rect();
        let width = screen.width() as usize;
        let mut pixels = [0, 0, 0, 255].repeat(width * screen.height() as usize);
        for part in ctx.tessellate(output.shapes.clone(), 1.0) {
            let Primitive::Mesh(mesh) = part.primitive else { continue };
            let texture = &self.textures[&mesh.texture_id];
            for corners in mesh.triangles() {
                let corners = corners.map(|index| mesh.vertices[index as usize]);
                triangle(&mut pixels, width, part.clip_rect.intersect(screen), corners, texture);
            }
        }
        Ok(RgbaImage::from_raw(width as u32, screen.height() as u32, pixels).unwrap())
    }
}

/// Fills the pixels whose centres are in it. One on an edge belongs to the side that is right of or
/// below that edge, so that no pixel is blended twice.
fn triangle(
    pixels: &mut [u8],
    width: usize,
    clip: Rect,
    mut corners: [Vertex; 3],
    texture: &ColorImage,
) {
    corners.sort_by(|a, b| a.pos.y.total_cmp(&b.pos.y));
    let [a, b, c] = corners;
    let cross = |u: eframe::egui::Vec2, v: eframe::egui::Vec2| u.x * v.y - u.y * v.x;
    let area = cross(b.pos - a.pos, c.pos - a.pos);
    if area == 0.0 {
        return;
    }
    let shade = |x: usize, y: usize| {
        let at = pos2(x as f32 + 0.5, y as f32 + 0.5) - a.pos;
        let of_b = cross(at, c.pos - a.pos) / area;
        let of_c = cross(b.pos - a.pos, at) / area;
        let uv = a.uv + (b.uv - a.uv) * of_b + (c.uv - a.uv) * of_c;
        let column = ((uv.x * texture.width() as f32) as usize).min(texture.width() - 1);
        let row = ((uv.y * texture.height() as f32) as usize).min(texture.height() - 1);
        let texel = texture[(column, row)];
        [0, 1, 2, 3].map(|part| {
            let [a, b, c] = corners.map(|corner| f32::from(corner.color[part]));
            ((a + (b - a) * of_b + (c - a) * of_c) * f32::from(texel[part]) / 255.0).round() as u8
        })
    };
    let is_flat = corners.iter().all(|corner| (corner.color, corner.uv) == (a.color, a.uv));
    let centres = |from: f32, to: f32| (from - 0.5).ceil() as usize..(to - 0.5).ceil() as usize;
    for y in centres(a.pos.y.max(clip.top()), c.pos.y.min(clip.bottom())) {
        let down = y as f32 + 0.5;
        let crossing = |top: Vertex, bottom: Vertex| {
            top.pos.x + (bottom.pos.x - top.pos.x) * (down - top.pos.y) / (bottom.pos.y - top.pos.y)
        };
        let long = crossing(a, c);
        let short = if down < b.pos.y { crossing(a, b) } else { crossing(b, c) };
        let across = centres(long.min(short).max(clip.left()), long.max(short).min(clip.right()));
        let flat = is_flat.then(|| shade(across.start, y));
        if let Some(colour @ [.., 255]) = flat.filter(|_| !across.is_empty()) {
            let row = &mut pixels[4 * (y * width + across.start)..4 * (y * width + across.end)];
            row.copy_from_slice(&colour.repeat(across.len()));
            continue;
        }
        for x in across {
            let [red, green, blue, alpha] = flat.unwrap_or_else(|| shade(x, y));
            let pixel = &mut pixels[4 * (y * width + x)..][..4];
            let over = Color32::from_rgba_premultiplied(red, green, blue, alpha);
            let under = Color32::from_rgb(pixel[0], pixel[1], pixel[2]);
            pixel.copy_from_slice(&under.blend(over).to_array());
        }
    }
}
