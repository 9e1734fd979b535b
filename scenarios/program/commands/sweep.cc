#include "core/base/fail.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/report/sweep_report.h"
#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/study/tables.h"

namespace surestep {
namespace {

constexpr size_t kMostPoints = 10000;
constexpr double kMostTrials = 2e6;

// What the task check found, once for all the points that share it.
class TaskNotes {
 public:
  void add(size_t point, const TaskPlan& plan) {
    for (const std::string& text : advice_of(plan.findings()))
      points_[text].push_back(std::to_string(point));
  }

  Names sentences(size_t point_count) const {
    Names all;
    for (const auto& [text, points] : points_)
      all.push_back(
          points.size() == point_count ? text : fmt::format("At point {}: {}", join(points), text));
    return all;
  }

 private:
  std::map<std::string, Names> points_;
};

// Also meets a point that cannot run now, not hours into the sweep.
double count_trials(const Scenario& scenario, const std::vector<Settings>& points) {
  double total = 0;
  for (const Settings& overrides : points) {
    try {
      const Scenario point = scenario.with(overrides);
      const Robot robot(point, point.method_list().front());
      total += static_cast<double>(point.trials * point.methods.size());
    } catch (const InputError& error) {
      fail("at {}: {}", settings_text(overrides), error.what());
    }
    if (total > kMostTrials)
      fail("the sweep is past the limit of {:.0f} trials in all", kMostTrials);
  }
  return total;
}

}  // namespace

std::vector<Settings> sweep_points(const Scenario& scenario) {
  std::vector<Settings> points(1);
  for (const SweepAxis& axis : scenario.sweep) {
    if (points.size() * axis.values.size() > kMostPoints)
      fail("the sweep is past the limit of {} points", kMostPoints);
    std::vector<Settings> grown;
    for (const Settings& point : points) {
      for (const std::string& value : axis.values) grown.emplace_back(point)[axis.key] = value;
    }
    points = grown;
  }
  return points;
}

int sweep_command(Study& study) {
  const Scenario& scenario = study.scenario();
  const Shard& shard = study.options().shard;
  const std::vector<Settings> points = sweep_points(scenario);
  Names columns{"point"}, missed;
  TaskNotes notes;
  for (const SweepAxis& axis : scenario.sweep) columns.push_back(axis.key);
  std::vector<PointSummary> rows;
  std::string trials = trials_header(columns), table;
  {
    Progress progress(study.options().quiet ? "" : "sweep",
                      count_trials(scenario, points) / static_cast<double>(shard.count));
    for (size_t index = 0; index < points.size(); ++index) {
      const PointResults point = study.evaluate(points[index], [&] { progress.advance(); });
      if (shard.count > 1) continue;
      notes.add(index, point.robots[0].plan);
      const std::vector<MethodSummary> summaries = summarise(point);
      Names cells{std::to_string(index)};
      const Settings shown = with_relative_paths(points[index], Path(scenario.model).parent_path());
      for (const auto& [key, value] : shown) cells.push_back(value);
      trials += trial_rows(point, cells);
      for (const MethodSummary& summary : summaries) {
        rows.push_back({shown, summary});
        table += summary_row(cells, summary);
      }
      for (const std::string& miss : missed_requirements(point.scenario, summaries))
        missed.push_back("at " + settings_text(shown) + ", " + miss);
    }
  }
  study.tidy();
  if (shard.count > 1) {
    fmt::print("Shard {} is complete in {}; surestep merge writes the results.\n", shard.text(),
               study.folder().string());
    return kDone;
  }
  write_file(study.folder() / "trials.csv", trials);
  write_file(study.folder() / "sweep.csv", summary_header(columns, rows[0].summary) + table);
  const Robot& robot = study.robot();
  write_sweep_report(study, robot, rows, notes.sentences(points.size()), missed);

  std::vector<Names> shown{comparison_header({columns.begin() + 1, columns.end()}, robot)};
  for (const PointSummary& row : rows) shown.push_back(comparison_row(row.values(), row.summary));
  for (const std::string& note : notes.sentences(points.size())) fmt::print("{}\n", note);
  fmt::print("{}", text_table(shown));
  for (const std::string& miss : missed) fmt::print("Requirement missed: {}\n", miss);
  fmt::print("Report: {}\n", (study.folder() / "report.html").string());
  return missed.empty() ? kDone : kRequirementMissed;
}

}  // namespace surestep
