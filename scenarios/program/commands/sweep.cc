#include "core/base/fail.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/report/sweep_report.h"
#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/verdict/tables.h"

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

constexpr const char* kAmplitudeKey = "controller.reference_amplitude";

// A row gives the amplitude that ran, and beside it the one that was asked.
Names point_cells(size_t index, const Settings& shown, const Robot& robot) {
  Names cells{std::to_string(index)};
  const Vector& amplitudes = robot.design().task.reference_amplitude;
  for (const auto& [key, value] : shown) {
    const bool was_shrunk = key == kAmplitudeKey && !robot.plan.asked.reference_amplitude.empty();
    cells.push_back(!was_shrunk                       ? value
                    : extent(amplitudes).width() == 0 ? exact_text(amplitudes[0])
                                                      : exact_text(amplitudes));
  }
  if (shown.contains(kAmplitudeKey)) cells.push_back(shown.at(kAmplitudeKey));
  return cells;
}

// The same for a reader.
TableRow point_row(const Names& columns, const Names& cells, const Robot& robot) {
  TableRow row{{columns[0], cells[0]}};
  for (size_t k = 1; k < columns.size(); ++k)
    row.push_back(TableCell::of_setting(columns[k], cells[k], key_unit(columns[k], robot)));
  return row;
}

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
  Names columns{"point"};
  judged::Outcome outcome;
  outcome.gates = false;
  size_t passed = 0;
  std::vector<Finding> advice;
  TaskNotes notes;
  for (const SweepAxis& axis : scenario.sweep) columns.push_back(axis.key);
  if (std::ranges::count(columns, kAmplitudeKey) > 0)
    columns.emplace_back("asked.reference_amplitude");
  std::vector<TableRow> brief;
  std::vector<PointSummary> rows;
  std::string trials = trials_header(columns), table;
  {
    Progress progress("sweep", count_trials(scenario, points) / static_cast<double>(shard.count));
    for (size_t index = 0; index < points.size(); ++index) {
      const PointResults point = study.evaluate(points[index], [&] { progress.advance(); });
      if (shard.count > 1) continue;
      notes.add(index, point.robots[0].plan);
      const std::vector<MethodSummary> summaries = summarise(point);
      const Settings shown = with_relative_paths(points[index], Path(scenario.model).parent_path());
      const Names cells = point_cells(index, shown, point.robots[0]);
      trials += trial_rows(point, cells);
      for (const MethodSummary& summary : summaries) {
        rows.push_back({shown, summary, cells});
        brief.push_back(brief_row(point_row(columns, cells, point.robots[0]), summary));
        table += summary_row(cells, summary);
      }
      const judged::Outcome own = judged::decide(point, summaries);
      outcome.include(own, "at " + settings_with_units(shown, point.robots[0]));
      outcome.gates |= own.gates;
      passed += own.passed() ? 1 : 0;
      if (!own.passed() && advice.empty())
        advice =
            judge_method(point.scenario, point.robots[0], summaries[0], point.trials[0]).causes;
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
  const Names sentences = notes.sentences(points.size());
  for (const std::string& sentence : sentences) advice.push_back({"", sentence});
  Opening opening(outcome, fmt::format("{} of {} points passed", passed, points.size()), brief,
                  advice);
  opening.legend = brief_legend(opening.table);
  write_sweep_report(study, rows, sentences, opening);
  write_file(study.folder() / "summary.json", summary_json(study.manifest(), {}, outcome));
  fmt::print("{}Report: {}\n", opening.text(), (study.folder() / "report.html").string());
  return exit_code(outcome);
}

}  // namespace surestep
