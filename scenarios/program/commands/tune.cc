#include <algorithm>

#include "core/base/fail.h"
#include "core/base/random.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/report/sweep_report.h"
#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/search/search.h"
#include "scenarios/program/verdict/tables.h"

namespace surestep {
namespace {

struct Winner {
  PointSummary found;
  bool feasible;
  MethodSummary confirmation;
  judged::Outcome outcome;
  Verdict verdict;
  std::string files;
};

constexpr size_t kUsualConfirmation = 200, kMostConfirmations = 10000;

// The fewest independent trials whose interval can start at `share`. None can for a share of 1.
size_t trials_to_confirm(double share) {
  size_t count = 1;
  while (count < kMostConfirmations && clopper_pearson(count, count).low < share) ++count;
  return count < kMostConfirmations ? count : kUsualConfirmation;
}

// The search has seen its own draws many times, so only new ones can say how good the winner is.
Winner confirm(Study& study, const Search& search, const Contender& method) {
  const Scenario& scenario = study.scenario();
  const PointSummary& best = search.best();
  Settings overrides = best.overrides;
  overrides["methods"] = name_of(method);
  overrides["seed"] =
      std::to_string(Random(scenario.seed).fork(content_hash("confirmation")).bits() >> 33);
  const Robot robot(scenario.with(overrides), method);
  const bool grouped = shares_datasets(scenario, robot);
  const size_t needed = trials_to_confirm(scenario.tune.met);
  overrides["trials"] = std::to_string(
      std::max(scenario.tune.confirm_trials.value_or(grouped ? 1 : kUsualConfirmation), needed));
  if (grouped)
    overrides["datasets"] =
        std::to_string(std::min<size_t>(std::stoul(overrides["trials"]), kMostConfirmations));
  const PointResults point = study.evaluate(overrides);
  const MethodSummary summary = summarise(point).front();
  Winner winner{best,
                search.feasible(best.summary),
                summary,
                judged::decide_winner(point, summary, search.feasible(best.summary),
                                      search.feasible(summary)),
                judge_method(point.scenario, point.robots[0], summary, point.trials[0]),
                ""};
  if (!winner.feasible) return winner;

  const std::string stem =
      method == scenario.method_list().front() ? "tuned" : "tuned-" + name_of(method);
  Settings ready = point.scenario.given;
  std::erase_if(ready, [](const auto& setting) {
    return setting.first.starts_with("tune.") || setting.first.starts_with(kSweepPrefix);
  });
  ready.emplace("require.met", exact_text(scenario.tune.met));
  std::string mark =
      winner.outcome.passed() ? "" : "NOT CONFIRMED: " + join(winner.outcome.clauses(), "; ") + ".";
  // It stands in a comment of TOML and of XML, and may hold the user's names.
  std::ranges::replace_if(
      mark, [](char letter) { return letter == '-' || (letter >= 0 && letter < ' '); }, ' ');
  write_file(study.folder() / (stem + ".toml"),
             (mark.empty() ? "" : "# " + mark + "\n") +
                 toml_text(with_relative_paths(ready, study.folder())));
  const Path model = study.folder() / (stem + ".xml");
  write_attached_model(point.scenario, method, std::nullopt, model);
  if (!mark.empty()) write_file(model, "<!-- " + mark + " -->\n" + read_bytes(model));
  winner.files = fmt::format("{1}: {0}.toml and {0}.xml.", stem,
                             mark.empty() ? "Ready to use" : "Marked as not confirmed");
  return winner;
}

std::string headline(const Winner& winner) {
  return name_of(winner.confirmation.contender) +
         (!winner.feasible          ? ": no setting was feasible"
          : winner.outcome.passed() ? ": tuned and confirmed"
                                    : ": tuned, but fresh seeds did not confirm it");
}

Names account(const Winner& winner, const Scenario& scenario, const Robot& robot) {
  const MethodSummary& found = winner.found.summary;
  const auto effort = [&](const MethodSummary& summary) {
    return fmt::format(
        "the {} was {}", effort_name(scenario.tune.effort),
        effort_unit(scenario.tune.effort, robot).text(effort_of(summary, scenario.tune.effort)));
  };
  Names lines{
      fmt::format("{}: {}.", winner.feasible ? "Best settings" : "Nearest miss",
                  settings_with_units(winner.found.overrides, robot)),
      fmt::format("In the search, {} of {} trials met the tolerance, where {} must; {} "
                  "stayed within {}, and {}.",
                  found.met, found.trials, percent(scenario.tune.met), percent(scenario.tune.met),
                  found.error_unit.text(found.error_within(scenario.tune.met)), effort(found)),
      fmt::format("On fresh seeds, {}. {}", effort(winner.confirmation), winner.verdict.outcome),
      winner.verdict.premises};
  const Names task = advice_of(winner.verdict.task);
  lines.insert(lines.begin(), task.begin(), task.end());
  if (!winner.files.empty()) lines.push_back(winner.files);
  return lines;
}

std::string search_csv(const Scenario& scenario, const std::vector<PointSummary>& tried) {
  Names keys;
  for (const auto& [key, range] : scenario.tune_ranges) keys.push_back(key);
  std::string text = summary_header(keys, tried[0].summary);
  for (const PointSummary& row : tried) {
    Names cells;
    for (const std::string& key : keys)
      cells.push_back(row.overrides.contains(key) ? row.overrides.at(key) : "");
    text += summary_row(cells, row.summary);
  }
  return text;
}

}  // namespace

int tune_command(Study& study) {
  const Scenario& scenario = study.scenario();
  std::vector<PointSummary> tried;
  std::vector<Winner> winners;
  for (const Contender& method : scenario.method_list()) {
    Progress progress(name_of(method), static_cast<double>(scenario.tune.evaluations));
    const Search search(study, method, progress);
    tried.insert(tried.end(), search.tried().begin(), search.tried().end());
    winners.push_back(confirm(study, search, method));
  }
  study.tidy();

  const Robot& robot = study.robot();
  Page page = study_page(study, "Tuning");
  Comparison comparison;
  std::vector<TableRow> brief;
  std::vector<SummaryEntry> entries;
  judged::Outcome outcome;
  const Winner* deciding = nullptr;
  for (const Winner& winner : winners) {
    comparison.add({}, winner.confirmation);
    brief.emplace_back(brief_row({}, winner.confirmation))
        .emplace_back("settings", settings_with_units(winner.found.overrides, robot) +
                                      (winner.outcome.passed() ? ""
                                       : winner.feasible       ? " (not confirmed)"
                                                               : " (nearest miss)"));
    SummaryEntry& entry =
        entries.emplace_back(SummaryEntry{name_of(winner.confirmation.contender),
                                          winner.confirmation.figures(), winner.found.overrides});
    entry.figures.insert(entry.figures.end(),
                         {{"feasible", winner.feasible}, {"confirmed", winner.outcome.passed()}});
    if (!scenario.must_meet_requirements(winner.confirmation.contender)) continue;
    if (outcome.passed() && (deciding == nullptr || !winner.outcome.passed())) deciding = &winner;
    outcome.include(winner.outcome);
  }
  const Winner& shown = deciding != nullptr ? *deciding : winners.front();
  std::vector<Finding> advice = shown.verdict.by_use;
  if (!shown.files.empty()) advice.insert(advice.begin(), {"", shown.files});
  Opening opening(outcome, headline(shown), brief, advice);
  opening.legend = brief_legend(opening.table);
  opening.add_to(page);
  page.heading("The confirmation");
  for (const Winner& winner : winners) {
    page.paragraph(headline(winner) + ". " + join(account(winner, scenario, robot), " "));
    page.list(advice_of(winner.verdict.causes));
  }
  comparison.add_to(page);
  page.figure(pareto_figure(scenario, robot, tried, scenario.tune.met));
  write_file(study.folder() / "search.csv", search_csv(scenario, tried));
  finish_page(page, study);
  write_file(study.folder() / "summary.json", summary_json(study.manifest(), entries, outcome));
  fmt::print("{}Report: {}\n", opening.text(), (study.folder() / "report.html").string());
  return exit_code(outcome);
}

}  // namespace surestep
