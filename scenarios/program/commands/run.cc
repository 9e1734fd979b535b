#include <fmt/core.h>

#include <algorithm>

#include "scenarios/program/commands/commands.h"
#include "scenarios/program/report/run_report.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/verdict/paper_verdict.h"
#include "scenarios/program/verdict/plants.h"
#include "scenarios/program/verdict/tables.h"

#include "scenarios/program/verdict/tool_verdict.h"

namespace surestep {
namespace {

// Of those that are judged, the first that fails on its own, or else the first.
size_t deciding_method(const PointResults& point, const std::vector<MethodSummary>& summaries) {
  std::optional<size_t> first;
  for (size_t m = 0; m < summaries.size(); ++m) {
    if (!point.scenario.must_meet_requirements(summaries[m].contender)) continue;
    if (!judged::decide_method(point, summaries[m], m).passed()) return m;
    first = first.value_or(m);
  }
  return first.value_or(0);
}

// A long list would bury the verdict.
void warn_briefly(const Names& warnings) {
  constexpr size_t kShown = 3;
  for (size_t k = 0; k < std::min(warnings.size(), kShown); ++k) warn_as_in_report(warnings[k]);
  if (warnings.size() > kShown)
    warn_as_in_report(
        fmt::format("the report has {} more about the fits", warnings.size() - kShown));
}

}  // namespace

int run_command(Study& study) {
  const PointResults point = study.evaluate();
  study.tidy();
  if (point.trials[0].empty()) {
    fmt::print("Shard {} has no trials.\n", study.options().shard.text());
    return kDone;
  }
  const std::vector<MethodSummary> summaries = summarise(point);
  const Shard& shard = study.options().shard;
  const judged::Outcome outcome =
      shard.count == 1 ? judged::decide(point, summaries) : judged::decide_shard(shard);
  const DrawnPlants plants = drawn_plants(point);
  std::vector<Verdict> verdicts;
  std::vector<SummaryEntry> entries;
  for (size_t m = 0; m < summaries.size(); ++m) {
    const Verdict& verdict = verdicts.emplace_back(
        judge_method(point.scenario, point.robots[m], summaries[m], point.trials[m]));
    entries.push_back({name_of(summaries[m].contender),
                       summaries[m].figures(),
                       {{"verdict", verdict.headline}, {"reasons", join(verdict.reasons(), " ")}}});
    entries.back().texts.merge(clearance_pair(point.robots[m], summaries[m].clearance));
    auto& sensitivity = entries.back().sensitivity.emplace();
    for (const Sensitivity& own : sensitivities(plants, summaries[m]))
      sensitivity.emplace_back(own.key, own.correlation);
  }
  const size_t shown = deciding_method(point, summaries);
  std::vector<TableRow> table;
  table.reserve(summaries.size());
  for (const MethodSummary& summary : summaries) table.push_back(brief_row({}, summary));
  Opening opening(outcome, entries[shown].name + ": " + verdicts[shown].headline, table,
                  verdicts[shown].by_use);
  if (is_papers_experiment(study)) opening.reproduction = reproduction_of(summaries);
  opening.legend = brief_legend(opening.table);
  opening.notes = tool_notes(point.robots[shown], summaries[shown]);
  if (const std::string sureness = confidence_text(summaries[shown]);
      !sureness.empty() && point.scenario.plant.varies())
    opening.notes.push_back(sureness);
  write_file(study.folder() / "plants.csv", plants_csv(plants));
  write_file(study.folder() / "trials.csv", trials_header() + trial_rows(point));
  write_file(study.folder() / "envelope.csv", envelope_csv(point));
  write_run_report(study, point, summaries, verdicts, opening);
  write_file(study.folder() / "summary.json", summary_json(study.manifest(), entries, outcome));

  // The paper's own prior is what its fits warn of.
  if (!opening.reproduction) warn_briefly(fit_warnings(point.fits));
  fmt::print("{}Report: {}\n", opening.text(), (study.folder() / "report.html").string());
  return exit_code(outcome);
}

}  // namespace surestep
