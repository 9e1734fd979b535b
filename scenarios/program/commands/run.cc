#include <fmt/core.h>

#include <algorithm>

#include "scenarios/program/commands/commands.h"
#include "scenarios/program/report/run_report.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/study/tables.h"

namespace surestep {
namespace {

// A long list would bury the verdict.
void warn_briefly(const Names& warnings) {
  constexpr size_t kShown = 3;
  for (size_t k = 0; k < std::min(warnings.size(), kShown); ++k) warn(warnings[k]);
  if (warnings.size() > kShown)
    warn(fmt::format("the report has {} more about the fits", warnings.size() - kShown));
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
  // A shard sees only some of the trials; merge judges the whole.
  const Names missed =
      study.options().shard.count == 1 ? missed_requirements(point.scenario, summaries) : Names{};
  std::vector<Verdict> verdicts;
  std::vector<SummaryEntry> entries;
  for (size_t m = 0; m < summaries.size(); ++m) {
    const Verdict& verdict = verdicts.emplace_back(
        judge_method(point.scenario, point.robots[m], summaries[m], point.trials[m]));
    entries.push_back({name_of(summaries[m].method),
                       summaries[m].figures(),
                       {{"verdict", verdict.headline}, {"reasons", join(verdict.reasons(), " ")}}});
  }
  write_file(study.folder() / "trials.csv", trials_header() + trial_rows(point));
  write_file(study.folder() / "envelope.csv", envelope_csv(point));
  write_run_report(study, point, summaries, verdicts, missed);
  write_file(study.folder() / "summary.json", summary_json(study.manifest(), entries, missed));

  if (!study.options().quiet) warn_briefly(fit_warnings(point.fits));
  for (size_t m = 0; m < verdicts.size(); ++m) {
    fmt::print("{}: {}\n", entries[m].name, verdicts[m].headline);
    for (const Finding& finding : verdicts[m].task) {
      if (m == 0) fmt::print("  {}\n", finding.advice());  // every method has the same task
    }
    fmt::print("  {}\n  {}\n", verdicts[m].outcome, verdicts[m].premises);
    for (const Finding& cause : verdicts[m].causes) fmt::print("  - {}\n", cause.advice());
  }
  for (const std::string& miss : missed) fmt::print("Requirement missed: {}\n", miss);
  fmt::print("Report: {}\n", (study.folder() / "report.html").string());
  return missed.empty() ? kDone : kRequirementMissed;
}

}  // namespace surestep
