#include "scenarios/program/report/sweep_report.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "scenarios/program/report/sweep_figures.h"

namespace surestep {

std::string effort_name(Effort effort) {
  return effort == Effort::kMeanGain   ? "mean gain"
         : effort == Effort::kRmsInput ? "RMS input"
                                       : "peak input";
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
  const Effort effort = scenario.tune.effort;
  const Unit unit = error_unit_of(rows);
  Panel panel{
      "", {effort_unit(effort, robot).label(effort_name(effort))}, {unit.label("error"), true}};
  Vector efforts;
  for (const Contender& method : scenario.method_list()) {
    Series all{Series::Kind::kDots, {}, {}, style_of(method)},
        front{Series::Kind::kMarkedLine, {}, {}, style_of(method), name_of(method)};
    for (const PointSummary& row : rows) {
      if (row.summary.contender != method || row.summary.diverged > 0) continue;
      all.x.push_back(effort_of(row.summary, effort));
      all.y.push_back(unit.shown(row.summary.error_within(error_share)));
    }
    for (const size_t i : pareto_front(all.x, all.y)) {
      front.x.push_back(all.x[i]);
      front.y.push_back(all.y[i]);
    }
    efforts.insert(efforts.end(), all.x.begin(), all.x.end());
    panel.series.insert(panel.series.end(), {all, front});
  }
  panel.x.log = extent(efforts).high > 5 * extent(efforts).low;
  if (std::ranges::all_of(rows, [&](const PointSummary& row) {
        return row.summary.tolerance == rows[0].summary.tolerance;
      }))
    panel.series.push_back({Series::Kind::kHorizontalRule,
                            {},
                            {unit.shown(rows[0].summary.tolerance)},
                            kRule,
                            "tolerance"});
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

void write_sweep_report(const Study& study, const std::vector<PointSummary>& rows,
                        const Names& task_notes, const Opening& opening) {
  const Scenario& scenario = study.scenario();
  const Robot& robot = study.robot();
  Page page = study_page(study, "Sweep");
  opening.add_to(page);
  for (const Figure& figure : sweep_figures(scenario, robot, rows)) page.figure(figure);
  page.figure(pareto_figure(scenario, robot, rows, scenario.tune.met));
  page.heading("Every point");
  page.paragraph(
      "The first table has each point's settings. To rerun a trial: surestep replay FOLDER --point "
      "POINT --method METHOD --trial NUMBER.");
  page.list(task_notes);
  Comparison comparison;
  for (const PointSummary& row : rows) comparison.add({{"point", row.cells[0]}}, row.summary);
  comparison.add_to(page);
  finish_page(page, study);
}

}  // namespace surestep
