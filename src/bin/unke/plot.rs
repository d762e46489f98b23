//! `--plot`: the convergence history beside the time of each phase.

use plotters::coord::Shift;
use plotters::drawing::DrawingAreaErrorKind;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::history::History;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

const INK: RGBColor = RGBColor(0x1f, 0x5f, 0xa8);
const GRID: RGBColor = RGBColor(0xe4, 0xe4, 0xe4);
const TITLE: (&str, u32) = ("sans-serif", 22);
const LABEL: (&str, u32) = ("sans-serif", 16);

/// An SVG document.
pub fn draw(history: &History, tolerance: f64) -> std::io::Result<String> {
    let mut svg = String::new();
    let page = SVGBackend::with_string(&mut svg, (1100, 440)).into_drawing_area();
    let (left, right) = page.split_horizontally(550);
    (page.fill(&WHITE))
        .and_then(|()| convergence(&left, &history.runs, tolerance))
        .and_then(|()| phases(&right, &history.phases))
        .and_then(|()| page.present())
        .map_err(std::io::Error::other)?;
    drop((page, left, right));
    Ok(svg)
}

/// A curve for each right-hand side, and for each method that took over from another.
fn convergence(area: &Area<'_>, runs: &[Vec<f64>], tolerance: f64) -> Drawn {
    let digits = |residual: f64| residual.log10().clamp(-20.0, 20.0);
    let all = || runs.iter().flatten().map(|&residual| digits(residual));
    let lowest = all().fold(digits(tolerance).min(-1.0), f64::min).floor() - 0.5;
    let longest = runs.iter().map(Vec::len).fold(1, usize::max);
    let mut chart = ChartBuilder::on(area)
        .caption("Convergence", TITLE)
        .margin(16)
        .x_label_area_size(44)
        .y_label_area_size(72)
        .build_cartesian_2d(0..longest, lowest..all().fold(0.0, f64::max))?;
    (chart.configure_mesh().light_line_style(TRANSPARENT).bold_line_style(GRID).label_style(LABEL))
        .max_light_lines(1)
        .y_labels((-lowest as usize).min(10))
        .y_label_formatter(&|digits| format!("1e{digits:.0}"))
        .x_desc("iteration")
        .y_desc("relative residual")
        .draw()?;
    let goal = [0, longest].map(|iteration| (iteration, digits(tolerance)));
    chart.draw_series(DashedLineSeries::new(goal, 6, 4, BLACK.into()))?;
    for run in runs {
        let curve = std::iter::once(&1.0).chain(run).map(|&residual| digits(residual)).enumerate();
        let curve = curve.filter(|point| point.1.is_finite());
        chart.draw_series(LineSeries::new(curve, INK.stroke_width(2)))?;
    }
    Ok(())
}

fn phases(area: &Area<'_>, phases: &[(&str, f64)]) -> Drawn {
    let longest = phases.iter().map(|phase| phase.1).fold(f64::MIN_POSITIVE, f64::max);
    let mut chart = ChartBuilder::on(area)
        .caption("Time of each phase", TITLE)
        .margin(16)
        .build_cartesian_2d(-0.9..1.3, phases.len().max(8) as f64..0.0)?;
    let text = |words: String, at, side| {
        Text::new(words, at, TextStyle::from(LABEL).pos(Pos::new(side, VPos::Center)))
    };
    for (row, &(name, seconds)) in phases.iter().enumerate() {
        let (middle, length) = (row as f64 + 0.5, seconds / longest);
        let bar = Rectangle::new([(0.0, middle - 0.3), (length, middle + 0.3)], INK.filled());
        chart.draw_series([bar])?;
        chart.draw_series([
            text(name.into(), (-0.03, middle), HPos::Right),
            text(format!("{seconds:.3} s"), (length + 0.03, middle), HPos::Left),
        ])?;
    }
    Ok(())
}
