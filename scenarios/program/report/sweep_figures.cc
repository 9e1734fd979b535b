#include "scenarios/program/report/sweep_figures.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "scenarios/program/report/table_rows.h"
#include "scenarios/program/report/text_width.h"
#include "scenarios/program/scenario/scenario_file.h"

namespace surestep {
namespace {

struct Plotted {
  std::string name, title;
  Unit unit;
  bool log;
  std::function<double(const MethodSummary&)> in_si;

  double of(const MethodSummary& summary) const { return unit.shown(in_si(summary)); }
};

std::vector<Plotted> quantities(const std::vector<PointSummary>& rows) {
  const Unit of_steps{"% of steps", 100};
  return {
      {"error", "Median error", error_unit_of(rows), true, &MethodSummary::median_error},
      {"promise", "Widest promise", error_unit_of(rows), true, &MethodSummary::promise},
      {"met", "Trials within tolerance", {"% of trials", 100}, false, &MethodSummary::met_share},
      {"input", "RMS input", rows[0].summary.units.input, false,
       [](const auto& s) { return s.mean[kRmsInput]; }},
      {"gain", "Mean gain", kPerSecond, true, [](const auto& s) { return s.mean[kMeanGain]; }},
      {"violated", "Bound violated", of_steps, false,
       [](const auto& s) { return s.mean[kBoundViolated]; }},
      {"capped", "Gain capped", of_steps, false,
       [](const auto& s) { return s.mean[kGainCapped]; }}};
}

// Rows give a path from the model's folder.
size_t position_in(const Scenario& scenario, size_t axis, const PointSummary& row) {
  const SweepAxis& swept = scenario.sweep[axis];
  const auto shown = [&](const std::string& value) {
    return with_relative_paths({{swept.key, value}}, Path(scenario.model).parent_path())
        .at(swept.key);
  };
  return std::ranges::find(swept.values, row.overrides.at(swept.key), shown) - swept.values.begin();
}

Axis category_axis(const SweepAxis& swept, const Robot& robot) {
  const Unit unit = key_unit(swept.key, robot);
  Axis axis{unit.label(swept.key), false, {}, swept.values};
  for (std::string& value : axis.categories)
    value = TableCell::of_setting("", Path(value).filename(), unit).text;
  return axis;
}

// The horizontal axis of a sweep's curves: its key, or with several keys the point's number.
class PointAxis {
 public:
  PointAxis(const Scenario& scenario, const Robot& robot) : scenario_(scenario) {
    if (scenario.sweep.size() != 1) return;
    axis_ = category_axis(scenario.sweep[0], robot);
    for (const std::string& value : axis_.categories)
      places_.push_back(parse_number(value).value_or(kNotANumber));
    if (all_finite(places_) && std::ranges::is_sorted(places_)) {
      axis_ = {axis_.label, places_.front() > 0 && places_.back() >= 10 * places_.front()};
    } else {
      std::iota(places_.begin(), places_.end(), 0);
    }
  }

  const Axis& axis() const { return axis_; }

  Series series(const std::vector<PointSummary>& rows, const Contender& method,
                const std::function<double(const MethodSummary&)>& value, const Style& style,
                const std::string& label) const {
    Series line{
        places_.empty() ? Series::Kind::kPoints : Series::Kind::kMarkedLine, {}, {}, style, label};
    for (const PointSummary& row : rows) {
      if (row.summary.contender != method) continue;
      line.x.push_back(places_.empty() ? static_cast<double>(line.x.size())
                                       : places_.at(position_in(scenario_, 0, row)));
      line.y.push_back(value(row.summary));
    }
    return line;
  }

 private:
  const Scenario& scenario_;
  Axis axis_{"point", false, {}, {}, true};
  Vector places_;
};

Figure promise_beside_error(const Scenario& scenario, const PointAxis& along,
                            const std::vector<PointSummary>& rows) {
  const Unit unit = error_unit_of(rows);
  Figure figure{
      "promise", "The error beside the promise",
      "Each trial counts with its largest error in the judged time, and the promise is the widest "
      "of any trial. The error is from the target and the promise about the reference, so a "
      "reference that lags puts the error above a promise that held. A withdrawn promise, and the "
      "error of a trial that stopped or diverged, lie off the top.",
      1, 280};
  Vector levels;
  for (const Contender& method : scenario.method_list()) {
    Panel& panel = figure.panels.emplace_back(
        Panel{name_of(method), along.axis(), {unit.label("error"), true}});
    const auto add = [&](const std::function<double(const MethodSummary&)>& value,
                         const Style& style, const char* label) {
      Series line = along.series(rows, method, value, style, label);
      line.y = unit.shown(line.y);
      std::ranges::copy_if(line.y, std::back_inserter(levels),
                           [](double level) { return level > 0 && std::isfinite(level); });
      if (!std::ranges::all_of(line.y, [](double level) { return std::isnan(level); }))
        panel.series.push_back(line);
    };
    add(&MethodSummary::tolerance, kRule, "tolerance");
    if (panel.series[0].x.size() > 1) panel.series[0].kind = Series::Kind::kLine;
    add(&MethodSummary::promise, kPromiseStyle, "widest promise");
    add([](const MethodSummary& summary) { return summary.error_within(1); }, {"#D55E00", "2 2"},
        "worst error");
    add(&MethodSummary::median_error, style_of(Method::kRobust), "median error");
  }
  const Interval all = extent(levels);
  for (Panel& panel : figure.panels)
    panel.y.range = Interval{std::max(all.low, 1e-9 * all.high) / 2, 2 * all.high};
  figure.columns = std::min<size_t>(figure.panels.size(), 3);
  if (std::ranges::none_of(rows, [](const PointSummary& row) { return row.summary.promises; })) {
    figure.title = "The error beside the tolerance";
    figure.caption =
        "Each trial counts with its largest error in the judged time. No method here promises a "
        "width of its own.";
  }
  return figure;
}

// An axis fitted to the values would make a difference in the fifth digit look like a trend.
Interval range_from_zero(const std::vector<Series>& lines) {
  double top = 0;
  for (const Series& line : lines) {
    for (const double value : line.y) top = std::isfinite(value) ? std::max(top, value) : top;
  }
  return top > 0 ? Interval{-0.05 * top, 1.05 * top} : Interval{-0.05, 1};
}

Figure curves(const Scenario& scenario, const PointAxis& along,
              const std::vector<PointSummary>& rows) {
  Figure figure{"curves", "Results along " + scenario.sweep[0].key,
                "Every point uses the same random draws. Where methods agree, the first one's line "
                "hides the others'.",
                3, 230};
  for (const Plotted& quantity : quantities(rows)) {
    Panel panel{quantity.title, along.axis(), {quantity.unit.symbol, quantity.log}};
    if (quantity.name == "met") panel.y.range = Interval{-5, 105};
    const auto value = [&](const MethodSummary& summary) { return quantity.of(summary); };
    const std::vector<Contender> methods = scenario.method_list();
    for (const Contender& method : methods)
      panel.series.insert(panel.series.begin(),
                          along.series(rows, method, value, style_of(method), ""));
    for (const Contender& method : methods)
      panel.series.push_back({Series::Kind::kLine, {}, {}, style_of(method), name_of(method)});
    if (!quantity.log && !panel.y.range) panel.y.range = range_from_zero(panel.series);
    if (has_data(panel)) figure.panels.push_back(panel);
  }
  return figure;
}

Figure heat_map(const Scenario& scenario, const Robot& robot, const Plotted& quantity,
                const std::vector<PointSummary>& rows) {
  Figure figure{"map-" + quantity.name, quantity.unit.label(quantity.title),
                "Darker is larger, on one scale for all methods.",
                scenario.sweep[0].values.size() > 6 ? 1U : 2U,
                90 + 30 * static_cast<double>(scenario.sweep[1].values.size())};
  const Axis across = category_axis(scenario.sweep[0], robot),
             up = category_axis(scenario.sweep[1], robot);
  figure.panel_height = std::max(figure.panel_height, text_width(up.label) + 22);
  const auto scaled = [&](const PointSummary& row) {
    return quantity.log ? std::log(quantity.of(row.summary)) : quantity.of(row.summary);
  };
  Vector finite = quantity.log ? Vector{} : Vector{0};
  for (const PointSummary& row : rows) {
    if (std::isfinite(scaled(row))) finite.push_back(scaled(row));
  }
  const Interval range = extent(finite);
  for (const Contender& method : scenario.method_list()) {
    Panel panel{name_of(method), across, up};
    for (const PointSummary& row : rows) {
      if (row.summary.contender != method || std::isnan(scaled(row))) continue;
      panel.cells.push_back({position_in(scenario, 0, row), position_in(scenario, 1, row),
                             (scaled(row) - range.low) / range.width(),
                             short_number(quantity.of(row.summary))});
    }
    if (!panel.cells.empty()) figure.panels.push_back(panel);
  }
  return figure;
}

}  // namespace

Unit error_unit_of(const std::vector<PointSummary>& rows) {
  const Unit& first = rows[0].summary.error_unit;
  const auto is_alike = [&](const PointSummary& row) { return row.summary.error_unit == first; };
  return std::ranges::all_of(rows, is_alike) ? first : Unit{"SI units"};
}

std::vector<Figure> sweep_figures(const Scenario& scenario, const Robot& robot,
                                  const std::vector<PointSummary>& rows) {
  const PointAxis along(scenario, robot);
  std::vector<Figure> figures{promise_beside_error(scenario, along, rows)};
  if (scenario.sweep.size() == 1) figures.push_back(curves(scenario, along, rows));
  for (const Plotted& quantity : quantities(rows)) {
    if (scenario.sweep.size() == 2) figures.push_back(heat_map(scenario, robot, quantity, rows));
  }
  return figures;
}

}  // namespace surestep
