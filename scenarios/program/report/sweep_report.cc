#include "scenarios/program/report/sweep_report.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "scenarios/program/report/run_figures.h"
#include "scenarios/program/scenario/scenario_file.h"

namespace surestep {
namespace {

struct Plotted {
  std::string name, title, unit;
  bool log;
  std::function<double(const MethodSummary&)> of;
};

std::vector<Plotted> quantities(const Robot& robot) {
  return {{"met", "Trials within tolerance", "% of trials", false,
           [](const auto& s) { return 100 * s.met_share(); }},
          {"error", "Median of the largest error", position_unit(robot), true,
           [](const auto& s) { return quantile(s.judged_errors, 0.5); }},
          {"input", "RMS input", input_unit(robot), false,
           [](const auto& s) { return s.mean[kRmsInput]; }},
          {"gain", "Mean gain", "1/s", true, [](const auto& s) { return s.mean[kMeanGain]; }},
          {"violated", "Bound violated", "% of steps", false,
           [](const auto& s) { return 100 * s.mean[kBoundViolated]; }},
          {"capped", "Gain capped", "% of steps", false,
           [](const auto& s) { return 100 * s.mean[kGainCapped]; }}};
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

Axis category_axis(const SweepAxis& swept) {
  Scenario scenario;
  LoopOptions controller;
  const std::string unit =
      find_option(declare_options(scenario, controller), as_controller_key(swept.key)).unit;
  Axis axis{swept.key + (unit.empty() ? "" : " (" + unit + ")"), false, {}, swept.values};
  for (std::string& value : axis.categories) value = Path(value).filename();
  return axis;
}

// An axis fitted to the values would make a difference in the fifth digit look like a trend.
Interval range_from_zero(const std::vector<Series>& lines) {
  double top = 0;
  for (const Series& line : lines) {
    for (const double value : line.y) top = std::isfinite(value) ? std::max(top, value) : top;
  }
  return top > 0 ? Interval{-0.05 * top, 1.05 * top} : Interval{-0.05, 1};
}

Figure curves(const Scenario& scenario, const Robot& robot, const std::vector<PointSummary>& rows) {
  const SweepAxis& swept = scenario.sweep[0];
  Axis axis = category_axis(swept);
  Vector places;
  for (const std::string& value : swept.values)
    places.push_back(parse_number(value).value_or(kNotANumber));
  if (all_finite(places) && std::ranges::is_sorted(places)) {
    axis = {axis.label, places.front() > 0 && places.back() >= 10 * places.front()};
  } else {
    std::iota(places.begin(), places.end(), 0);
  }
  Figure figure{"curves", "Results along " + swept.key, "Every point uses the same random draws.",
                3, 230};
  for (const Plotted& quantity : quantities(robot)) {
    Panel panel{quantity.title, axis, {quantity.unit, quantity.log}};
    if (quantity.name == "met") panel.y.range = Interval{-5, 105};
    for (const Contender& method : scenario.method_list()) {
      Series line{Series::Kind::kMarkedLine, {}, {}, style_of(method), name_of(method)};
      for (const PointSummary& row : rows) {
        if (row.summary.contender != method) continue;
        line.x.push_back(places.at(position_in(scenario, 0, row)));
        line.y.push_back(quantity.of(row.summary));
      }
      panel.series.push_back(line);
    }
    if (!quantity.log && !panel.y.range) panel.y.range = range_from_zero(panel.series);
    figure.panels.push_back(panel);
  }
  return figure;
}

Figure heat_map(const Scenario& scenario, const Plotted& quantity,
                const std::vector<PointSummary>& rows) {
  Figure figure{"map-" + quantity.name, fmt::format("{} ({})", quantity.title, quantity.unit),
                "Darker is larger, on one scale for all methods.", 2,
                90 + 30 * static_cast<double>(scenario.sweep[1].values.size())};
  const auto scaled = [&](const PointSummary& row) {
    return quantity.log ? std::log(quantity.of(row.summary)) : quantity.of(row.summary);
  };
  Vector finite = quantity.log ? Vector{} : Vector{0};
  for (const PointSummary& row : rows) {
    if (std::isfinite(scaled(row))) finite.push_back(scaled(row));
  }
  const Interval range = extent(finite);
  for (const Contender& method : scenario.method_list()) {
    Panel panel{name_of(method), category_axis(scenario.sweep[0]),
                category_axis(scenario.sweep[1])};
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

std::string effort_label(Effort effort, const Robot& robot) {
  return effort == Effort::kMeanGain
             ? "mean gain (1/s)"
             : fmt::format("{} input ({})", effort == Effort::kRmsInput ? "RMS" : "peak",
                           input_unit(robot));
}

std::vector<size_t> pareto_front(const Vector& x, const Vector& y) {
  std::vector<size_t> order, front;
  for (size_t i = 0; i < x.size(); ++i) {
    if (std::isfinite(x[i]) && std::isfinite(y[i])) order.push_back(i);
  }
  std::ranges::stable_sort(order, {}, [&](size_t i) { return std::pair(x[i], y[i]); });
  for (const size_t i : order) {
    if (front.empty() || y[i] < y[front.back()]) front.push_back(i);
  }
  return front;
}

Figure pareto_figure(const Scenario& scenario, const Robot& robot,
                     const std::vector<PointSummary>& rows, double error_share) {
  Panel panel{"",
              {effort_label(scenario.tune.effort, robot)},
              {fmt::format("error ({})", position_unit(robot)), true}};
  Vector efforts;
  for (const Contender& method : scenario.method_list()) {
    Series all{Series::Kind::kDots, {}, {}, style_of(method)},
        front{Series::Kind::kMarkedLine, {}, {}, style_of(method), name_of(method)};
    for (const PointSummary& row : rows) {
      if (row.summary.contender != method || row.summary.diverged > 0) continue;
      all.x.push_back(effort_of(row.summary, scenario.tune.effort));
      all.y.push_back(row.summary.error_within(error_share));
    }
    for (const size_t i : pareto_front(all.x, all.y)) {
      front.x.push_back(all.x[i]);
      front.y.push_back(all.y[i]);
    }
    efforts.insert(efforts.end(), all.x.begin(), all.x.end());
    panel.series.insert(panel.series.end(), {all, front});
  }
  panel.x.log = extent(efforts).high > 5 * extent(efforts).low;
  if (!rows[0].overrides.contains(rows[0].summary.is_at_tool ? "controller.tool_tolerance"
                                                             : "controller.tolerance"))
    panel.series.push_back(
        {Series::Kind::kHorizontalRule, {}, {rows[0].summary.tolerance}, kRule, "tolerance"});
  return {"pareto",
          "Error against effort",
          fmt::format(
              "The error that {} of trials stay within. Lines join each method's Pareto front; "
              "faint dots are beaten on both axes. Settings with a diverged trial are left out.",
              percent(error_share)),
          1,
          330,
          {panel}};
}

void write_sweep_report(const Study& study, const Names& columns,
                        const std::vector<PointSummary>& rows, const Names& task_notes,
                        const Opening& opening) {
  const Scenario& scenario = study.scenario();
  const Robot& robot = study.robot();
  Page page = study_page(study, "Sweep");
  opening.add_to(page);
  if (scenario.sweep.size() == 1) page.figure(curves(scenario, robot, rows));
  for (const Plotted& quantity : quantities(robot)) {
    if (scenario.sweep.size() == 2) page.figure(heat_map(scenario, quantity, rows));
  }
  page.figure(pareto_figure(scenario, robot, rows, scenario.tune.met));
  page.heading("Every point");
  page.paragraph(
      "To rerun a trial: surestep replay FOLDER --point POINT --method METHOD --trial NUMBER.");
  page.list(task_notes);
  std::vector<Names> table{comparison_header(columns, robot)};
  for (const PointSummary& row : rows) table.push_back(comparison_row(row.cells, row.summary));
  page.table(table);
  finish_page(page, study);
}

}  // namespace surestep
