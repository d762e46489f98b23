//! Segments, triangles and bilinear quadrilaterals: nearest points, and quadrature on their overlaps.

use bytemuck::{Pod, Zeroable};

use crate::mesh::{Bounds, Point, cross, difference, distance, inner, mean};

/// The value of each corner's shape function at some point.
pub type Shapes = [f64; 4];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Facet {
    /// In order around it.
    corners: [Point; 4],
    count: usize,
}

fn between(a: Point, b: Point, t: f64) -> Point {
    [0, 1, 2].map(|axis| a[axis] + t * (b[axis] - a[axis]))
}

/// The `t` for which [`between`] is nearest to `point`.
fn along(a: Point, b: Point, point: Point) -> f64 {
    let edge = difference(b, a);
    inner(difference(point, a), edge) / inner(edge, edge)
}

impl Facet {
    /// With the order in which it has the corners. There is none if it is degenerate or not convex.
    pub fn new(places: &[Point]) -> Option<(Self, [usize; 4])> {
        let orders = [[0, 1, 2, 3], [0, 1, 3, 2], [0, 2, 1, 3]];
        let facet = |order: [usize; 4]| {
            let corners = order.map(|at| places.get(at).copied().unwrap_or_default());
            (Self { corners, count: places.len() }, order)
        };
        let orders = orders.into_iter().take(if places.len() == 4 { 3 } else { 1 });
        orders.map(facet).find(|(facet, _)| facet.is_convex())
    }

    fn is_convex(&self) -> bool {
        let turn = |at: usize| {
            let [a, b, c] = [0, 1, 2].map(|step| self.corners[(at + step) % self.count]);
            cross(difference(b, a), difference(c, b))
        };
        match self.count {
            2 => self.corners[0] != self.corners[1],
            _ => (0..self.count).all(|at| inner(turn(at), self.normal()) > 0.0),
        }
    }

    pub fn corners(&self) -> &[Point] {
        &self.corners[..self.count]
    }

    pub fn is_segment(&self) -> bool {
        self.count == 2
    }

    pub fn centre(&self) -> Point {
        mean(self.corners().iter().copied())
    }

    pub fn bounds(&self) -> Bounds {
        Bounds::of(self.corners().iter().copied())
    }

    /// Its length or its area.
    pub fn measure(&self) -> f64 {
        match self.is_segment() {
            true => distance(self.corners[0], self.corners[1]),
            false => distance(self.normal(), [0.0; 3]) / 2.0,
        }
    }

    /// Of a polygon, and twice as long as its area.
    fn normal(&self) -> Point {
        let [a, b, c, _] = self.corners;
        cross(difference(c, a), difference(self.corners[3 % self.count], b))
    }

    pub fn point(&self, shapes: Shapes) -> Point {
        [0, 1, 2].map(|axis| (0..4).map(|at| shapes[at] * self.corners[at][axis]).sum())
    }

    /// The shape functions at the point of the facet that is nearest to `point`, and how far that is.
    pub fn nearest(&self, point: Point) -> (Shapes, f64) {
        let on_edge = |from: usize| {
            let (to, mut shapes) = ((from + 1) % self.count, [0.0; 4]);
            let t = along(self.corners[from], self.corners[to], point).clamp(0.0, 1.0);
            (shapes[from], shapes[to]) = (1.0 - t, t);
            shapes
        };
        let with_gap = |shapes: Shapes| (shapes, distance(self.point(shapes), point));
        let nearer = |a: (Shapes, f64), b: (Shapes, f64)| if b.1 < a.1 { b } else { a };
        match self.count {
            2 => with_gap(on_edge(0)),
            _ => match self.foot(point) {
                inside if inside.iter().all(|&shape| shape >= 0.0) => with_gap(inside),
                _ => (1..self.count).map(on_edge).map(with_gap).fold(with_gap(on_edge(0)), nearer),
            },
        }
    }

    /// The shape functions where `point` projects on the polygon's surface, by Gauss-Newton.
    fn foot(&self, point: Point) -> Shapes {
        let shapes = |[s, t]: [f64; 2]| match self.count {
            3 => [1.0 - s - t, s, t, 0.0],
            _ => [(1.0 - s) * (1.0 - t), s * (1.0 - t), s * t, (1.0 - s) * t],
        };
        let mut at = [0.5, 0.5];
        for _ in 0..30 {
            let ([s, t], here) = (at, self.point(shapes(at)));
            // The map is linear in each parameter.
            let tangent = |next| difference(self.point(shapes(next)), here);
            let (u, v, miss) =
                (tangent([s + 1.0, t]), tangent([s, t + 1.0]), difference(point, here));
            let normal = cross(u, v);
            let step =
                [cross(miss, v), cross(u, miss)].map(|x| inner(x, normal) / inner(normal, normal));
            at = [s + step[0], t + step[1]];
            if step[0].abs() + step[1].abs() < 1e-9 {
                break;
            }
        }
        shapes(at)
    }

    /// Visits quadrature points with their weights, on the part of this facet that `other` covers
    /// when seen along the normal. They integrate products of shape functions exactly, unless a
    /// quadrilateral is no parallelogram.
    pub fn integrate_overlap(&self, other: &Self, mut visit: impl FnMut(Point, f64)) {
        let [a, b, ..] = self.corners;
        if self.is_segment() {
            let [from, to] = [0, 1].map(|at| along(a, b, other.corners[at]).clamp(0.0, 1.0));
            let length = (to - from).abs() * distance(a, b);
            let points = gauss().map(|(t, weight)| (from + t * (to - from), weight * length));
            return points.into_iter().for_each(|(t, weight)| visit(between(a, b, t), weight));
        }
        let normal = self.normal();
        let height =
            |point| inner(difference(point, self.centre()), normal) / inner(normal, normal);
        let flatten = |&point: &Point| difference(point, normal.map(|x| x * height(point)));
        let mut polygon: Vec<_> = other.corners().iter().map(flatten).collect();
        for at in 0..self.count {
            let (from, to) = (self.corners[at], self.corners[(at + 1) % self.count]);
            let inward = cross(normal, difference(to, from));
            polygon = clip(&polygon, |point| inner(difference(point, from), inward));
        }
        for pair in polygon.get(1..).unwrap_or_default().windows(2) {
            let doubled = cross(difference(pair[0], polygon[0]), difference(pair[1], polygon[0]));
            // A triangle is a square with one side collapsed.
            for ((s, outer), (t, within)) in
                gauss().into_iter().flat_map(|s| gauss().map(|t| (s, t)))
            {
                let point = between(polygon[0], between(pair[0], pair[1], t), s);
                visit(point, outer * within * s * inner(doubled, doubled).sqrt());
            }
        }
    }
}

/// Three Gauss points on (0, 1), with their weights.
fn gauss() -> [(f64, f64); 3] {
    let offset = 0.15_f64.sqrt();
    [(0.5 - offset, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.5 + offset, 5.0 / 18.0)]
}

/// The part of a convex polygon where the linear function `depth` is not negative.
fn clip(polygon: &[Point], depth: impl Fn(Point) -> f64) -> Vec<Point> {
    let mut kept = Vec::new();
    for (&from, &to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
        let (here, there) = (depth(from), depth(to));
        kept.extend((here >= 0.0).then_some(from));
        kept.extend(
            ((here >= 0.0) != (there >= 0.0)).then(|| between(from, to, here / (here - there))),
        );
    }
    kept
}
