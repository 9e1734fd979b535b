#include "scenarios/program/report/figure.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "scenarios/program/report/scale.h"
#include "scenarios/program/report/text_width.h"

namespace surestep {
namespace {

constexpr double kWidth = 900;
constexpr double kLegendRow = 22;

struct Frame {
  double left, top, right, bottom;
};

std::string text_at(double x, double y, const std::string& text, const char* anchor,
                    const std::string& extra = "") {
  return fmt::format("<text x=\"{:.1f}\" y=\"{:.1f}\" text-anchor=\"{}\" {}>{}</text>\n", x, y,
                     anchor, extra, escape_markup(text));
}

// Text that had to be shortened shows whole under the pointer.
std::string label_at(double x, double y, const std::string& text, double room, const char* anchor,
                     const std::string& extra = "") {
  const std::string shown = shortened_to(text, room), svg = text_at(x, y, shown, anchor, extra);
  return shown == text ? svg : fmt::format("<g><title>{}</title>{}</g>", escape_markup(text), svg);
}

std::string rectangle(const Frame& frame, const std::string& paint) {
  return fmt::format("<rect x=\"{:.1f}\" y=\"{:.1f}\" width=\"{:.1f}\" height=\"{:.1f}\" {}/>\n",
                     frame.left, frame.top, std::max(0.0, frame.right - frame.left),
                     std::max(0.0, frame.bottom - frame.top), paint);
}

std::string stroked(const std::string& path, const Style& style, double width) {
  return fmt::format(
      "<path d=\"{}\" fill=\"none\" stroke=\"{}\" stroke-width=\"{}\" stroke-dasharray=\"{}\" "
      "stroke-linejoin=\"round\"/>\n",
      path, style.colour, width, style.dashes.empty() ? "none" : style.dashes);
}

std::string segment(double x0, double y0, double x1, double y1) {
  return fmt::format("M{:.1f} {:.1f}L{:.1f} {:.1f}", x0, y0, x1, y1);
}

std::string filled(const Style& style, double opacity) {
  return fmt::format("fill=\"{}\" fill-opacity=\"{}\"", style.colour, opacity);
}

std::string trace(const Vector& xs, const Vector& ys, const Scale& x, const Scale& y) {
  std::string path;
  bool drawing = false;
  for (size_t k = 0; k < std::min(xs.size(), ys.size()); ++k) {
    if (!std::isnan(ys[k]))
      path += fmt::format("{}{:.1f} {:.1f}", drawing ? 'L' : 'M', x(xs[k]), y(ys[k]));
    drawing = !std::isnan(ys[k]);
  }
  return path;
}

std::string circle(const Series& series, double x, double y) {
  return fmt::format("<circle cx=\"{:.1f}\" cy=\"{:.1f}\" r=\"{}\"/>", x, y,
                     series.kind == Series::Kind::kDots ? 1.7 : 3.2);
}

std::string marker_group(const Series& series, const std::string& circles) {
  return fmt::format("<g {}>{}</g>\n",
                     filled(series.style, series.kind == Series::Kind::kDots ? 0.45 : 1), circles);
}

std::string markers(const Series& series, const Scale& x, const Scale& y) {
  std::string circles;
  for (size_t k = 0; k < series.x.size(); ++k) {
    if (!std::isnan(series.x[k]) && !std::isnan(series.y[k]))
      circles += circle(series, x(series.x[k]), y(series.y[k]));
  }
  return marker_group(series, circles);
}

// The group's opacity, unlike a fill's, does not add up where discs overlap.
std::string tube_svg(const Series& series, const Scale& x, const Scale& y) {
  std::string svg = fmt::format("<g {} opacity=\"0.35\">", filled(series.style, 1));
  for (size_t k = 0; k < series.x.size(); ++k) {
    if (!std::isfinite(series.y2[k])) continue;
    const double across = x(series.x[k]);
    svg += fmt::format("<circle cx=\"{:.1f}\" cy=\"{:.1f}\" r=\"{:.1f}\"/>", across, y(series.y[k]),
                       x(series.x[k] + series.y2[k]) - across);
  }
  return svg + "</g>\n";
}

std::string series_svg(const Series& series, const Scale& x, const Scale& y, const Frame& frame) {
  switch (series.kind) {
    case Series::Kind::kLine:
      return stroked(trace(series.x, series.y, x, y), series.style, 2);
    case Series::Kind::kThinLine:
      return stroked(trace(series.x, series.y, x, y), series.style, 0.8);
    case Series::Kind::kMarkedLine:
      return stroked(trace(series.x, series.y, x, y), series.style, 2) + markers(series, x, y);
    case Series::Kind::kPoints:
    case Series::Kind::kDots:
      return markers(series, x, y);
    case Series::Kind::kHorizontalRule:
      return stroked(segment(frame.left, y(series.y[0]), frame.right, y(series.y[0])), series.style,
                     1.3);
    case Series::Kind::kVerticalRule:
      return stroked(segment(x(series.x[0]), frame.top, x(series.x[0]), frame.bottom), series.style,
                     1.5);
    case Series::Kind::kVerticalSpan:
      return rectangle({x(series.x[0]), frame.top, x(series.x[1]), frame.bottom},
                       filled(series.style, 0.16));
    case Series::Kind::kBand: {
      Vector xs = series.x, ys = series.y;
      xs.insert(xs.end(), series.x.rbegin(), series.x.rend());
      ys.insert(ys.end(), series.y2.rbegin(), series.y2.rend());
      return series.y.empty() ? ""
                              : fmt::format("<path d=\"{}Z\" {}/>\n", trace(xs, ys, x, y),
                                            filled(series.style, 0.2));
    }
    case Series::Kind::kTube:
      return tube_svg(series, x, y);
    case Series::Kind::kBars:
      break;
  }
  std::string svg;
  for (size_t k = 0; k < series.y.size(); ++k)
    svg += rectangle({x(series.x[k]), y(series.y[k]), x(series.x[k + 1]) - 0.5, y(0)},
                     filled(series.style, 0.8));
  return svg;
}

std::string cell_svg(const Cell& cell, const Scale& x, const Scale& y) {
  const auto column = static_cast<double>(cell.column), row = static_cast<double>(cell.row);
  const double shade = std::isnan(cell.shade) ? 0 : std::clamp(cell.shade, 0.0, 1.0);
  return rectangle({x(column - 0.5) + 1, y(row + 0.5) + 1, x(column + 0.5) - 1, y(row - 0.5) - 1},
                   filled({"#08519c", ""}, 0.06 + 0.94 * std::round(100 * shade) / 100)) +
         text_at(x(column), y(row) + 4, cell.text, "middle", shade > 0.55 ? "fill=\"white\"" : "");
}

// Widened to as many units a pixel as the other axis has, if that has more.
Axis to_scale(Axis axis, double pixels, const Axis& other, double other_pixels) {
  const Interval range = axis.range.value_or(Interval{0, 1});
  const double half =
      std::max(range.width(), other.range.value_or(range).width() * pixels / other_pixels) / 2;
  axis.range = Interval{range.middle() - half, range.middle() + half};
  return axis;
}

constexpr double kWidestTick = 140, kTickSpacing = 38;

// The room that the vertical axis needs for its label and its ticks.
double left_margin(const Axis& axis, const Vector& values, double height) {
  double widest = 40;
  for (const auto& tick : Scale(axis, values, height, 0).ticks(kTickSpacing))
    widest = std::max(widest, text_width(tick.text));
  return (axis.label.empty() ? 8 : 26) + std::min(widest, kWidestTick);
}

// It leaves out those that would run into the one before, or out of the panel's area.
std::string horizontal_tick_labels(const std::vector<Scale::Tick>& ticks, const Frame& frame,
                                   const Frame& area) {
  constexpr double kGap = 4, kLeastRoom = 60;
  const double room =
      std::max(kLeastRoom,
               (frame.right - frame.left) / static_cast<double>(std::max<size_t>(ticks.size(), 1)) -
                   2 * kGap);
  std::string svg;
  double free_from = area.left;
  for (const auto& [pixel, text] : ticks) {
    const double half = text_width(shortened_to(text, room)) / 2;
    if (pixel - half < free_from || pixel + half > area.right) continue;
    svg += label_at(pixel, frame.bottom + 16, text, room, "middle");
    free_from = pixel + half + kGap;
  }
  return svg;
}

std::string panel_labels(const Panel& panel, const Frame& frame, const Frame& area) {
  const double across = (frame.left + frame.right) / 2, down = (frame.top + frame.bottom) / 2;
  return label_at(frame.left, frame.top - 8, panel.title, (area.right - frame.left) / kBoldWidening,
                  "start", "font-weight=\"bold\"") +
         label_at(across, frame.bottom + 34, panel.x.label, 2 * (area.right - across), "middle") +
         label_at(0, 0, panel.y.label, 2 * (down - area.top), "middle",
                  fmt::format("transform=\"translate({:.1f} {:.1f}) rotate(-90)\"", area.left + 15,
                              down));
}

std::string panel_svg(const Panel& panel, const Frame& area, const std::string& id) {
  Vector xs, ys;
  for (const Series& series : panel.series) {
    xs.insert(xs.end(), series.x.begin(), series.x.end());
    for (const Vector* values : {&series.y, &series.y2})
      ys.insert(ys.end(), values->begin(), values->end());
    if (series.kind == Series::Kind::kBars) ys.push_back(0);
  }
  Frame frame{area.left, area.top + (panel.title.empty() ? 8 : 26), area.right - 16,
              area.bottom - 46};
  frame.left += left_margin(panel.y, ys, frame.bottom - frame.top);
  const std::string outline =
      rectangle(frame, "fill=\"none\" stroke=\"#666666\"") + panel_labels(panel, frame, area);
  if (!has_data(panel))
    return outline + text_at((frame.left + frame.right) / 2, (frame.top + frame.bottom) / 2,
                             "all zero, or unbounded", "middle");
  const double width = frame.right - frame.left, height = frame.bottom - frame.top;
  const Axis across = panel.is_to_scale ? to_scale(panel.x, width, panel.y, height) : panel.x,
             up = panel.is_to_scale ? to_scale(panel.y, height, panel.x, width) : panel.y;
  const Scale x(across, xs, frame.left, frame.right), y(up, ys, frame.bottom, frame.top);

  const std::vector<Scale::Tick> ticks = x.ticks(75);
  std::string grid, svg = horizontal_tick_labels(ticks, frame, area);
  for (const auto& tick : ticks) grid += segment(tick.pixel, frame.top, tick.pixel, frame.bottom);
  for (const auto& tick : y.ticks(kTickSpacing)) {
    grid += segment(frame.left, tick.pixel, frame.right, tick.pixel);
    svg += label_at(frame.left - 5, tick.pixel + 4, tick.text, kWidestTick, "end");
  }
  if (panel.cells.empty()) svg += stroked(grid, {"#e6e6e6", ""}, 1);
  svg += fmt::format("<clipPath id=\"{0}\">{1}</clipPath><g clip-path=\"url(#{0})\">\n", id,
                     rectangle(frame, ""));
  for (const Cell& cell : panel.cells) svg += cell_svg(cell, x, y);
  for (const Series& series : panel.series) svg += series_svg(series, x, y, frame);
  return svg + "</g>\n" + outline;
}

// Returns the height used.
double add_legend(const Figure& figure, std::string& svg) {
  Names seen;
  double x = 66, y = 14;
  for (const Panel& panel : figure.panels) {
    for (const Series& series : panel.series) {
      if (series.label.empty() || std::ranges::find(seen, series.label) != seen.end()) continue;
      seen.push_back(series.label);
      const double width = 50 + text_width(series.label);
      if (x + width > kWidth) {
        x = 66;
        y += kLegendRow;
      }
      if (series.kind == Series::Kind::kBand || series.kind == Series::Kind::kTube ||
          series.kind == Series::Kind::kVerticalSpan || series.kind == Series::Kind::kBars) {
        svg += rectangle({x, y - 6, x + 26, y + 6},
                         filled(series.style, series.kind == Series::Kind::kBars ? 0.8 : 0.25));
      } else if (series.kind == Series::Kind::kPoints || series.kind == Series::Kind::kDots) {
        svg += marker_group(series, circle(series, x + 18, y));
      } else {
        svg += stroked(segment(x, y, x + 26, y), series.style,
                       series.kind == Series::Kind::kThinLine ? 0.8 : 2);
      }
      svg += text_at(x + 32, y + 4, series.label, "start");
      x += width;
    }
  }
  return seen.empty() ? 0 : y + kLegendRow / 2;
}

}  // namespace

Style style_of(const Contender& method) {
  static const std::array<Style, 8> ours{{{"#0072B2", ""},
                                          {"#D55E00", "8 3"},
                                          {"#009E73", "2 2"},
                                          {"#CC79A7", "8 3 2 3"},
                                          {"#E69F00", "4 3"},
                                          {"#7A5195", "12 4"},
                                          {"#666666", "6 2 1 2"},
                                          {"#AA4499", "5 2"}}};
  static const std::array<Style, 5> named{{{"#56B4E9", "10 2"},
                                           {"#882255", "3 2"},
                                           {"#999933", "10 2 2 2"},
                                           {"#117733", "5 5"},
                                           {"#332288", "1 3"}}};
  return method.variant > 0 ? named[(method.variant - 1) % named.size()]
                            : ours[static_cast<size_t>(method.method) % ours.size()];
}

bool has_data(const Panel& panel) {
  const auto is_drawn = [&](double value) {
    return std::abs(value) < 1e30 && (value > 0 || !panel.y.log);
  };
  return !panel.cells.empty() || std::ranges::any_of(panel.series, [&](const Series& series) {
    return !series.x.empty() && std::ranges::any_of(series.y, is_drawn);
  });
}

std::string svg_text(const Figure& figure) {
  std::string body;
  const double top = add_legend(figure, body);
  const double width = kWidth / static_cast<double>(figure.columns);
  double bottom = top;
  for (size_t k = 0; k < figure.panels.size(); ++k) {
    const size_t row = k / figure.columns;
    const double left = width * static_cast<double>(k % figure.columns);
    bottom = top + figure.panel_height * static_cast<double>(row + 1);
    body += panel_svg(figure.panels[k], {left, bottom - figure.panel_height, left + width, bottom},
                      fmt::format("{}-{}", figure.name, k));
  }
  return fmt::format(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{0}\" height=\"{1}\" viewBox=\"0 0 {0} "
      "{1}\" role=\"img\" "
      "font-family=\"Helvetica, Arial, sans-serif\" font-size=\"12.5\" "
      "fill=\"#222222\">\n<title>{2}</title>\n"
      "<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{3}</svg>\n",
      kWidth, bottom, escape_markup(figure.title), body);
}

}  // namespace surestep
