#include <algorithm>

#include "core/base/fail.h"
#include "core/io/csv.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/report/run_report.h"
#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/search/adversary.h"
#include "scenarios/program/verdict/tables.h"

namespace surestep {
namespace {

// The effects that the worst plant still has.
Settings effects_left(const Adversary& adversary, const Scenario& worst) {
  Settings left;
  for (const Settings& removal : adversary.space().removals()) {
    for (const auto& [key, without] : removal) {
      if (worst.given.contains(key) && worst.given.at(key) != without)
        left[key] = worst.given.at(key);
    }
  }
  return left;
}

std::string attempts_csv(const std::vector<Attempt>& attempts) {
  Names keys;
  for (const auto& [key, value] : attempts.front().settings) {
    const auto differs = [&key = key, &value = value](const Attempt& other) {
      return other.settings.at(key) != value;
    };
    if (std::ranges::any_of(attempts, differs)) keys.push_back(key);
  }
  Names header{"trial", "stage", "nearness", "max_position_error", "promised", "failure"};
  header.insert(header.end(), keys.begin(), keys.end());
  std::string text = csv_line(header);
  for (size_t k = 0; k < attempts.size(); ++k) {
    const auto& [settings, stage, result] = attempts[k];
    Names cells{std::to_string(k),
                stage,
                cell_text(result.metrics[kNearness]),
                cell_text(result.metrics[kMaxPositionError]),
                cell_text(result.metrics[kPromised]),
                kind_of_failure(result)};
    for (const std::string& key : keys) cells.push_back(settings.at(key));
    text += csv_line(cells);
  }
  return text;
}

Figure attempts_figure(const Adversary& adversary) {
  Panel panel{"", {"trial", false, {}, {}, true}, {"error / promise, or error / tolerance", true}};
  for (const auto& [stage, style] : {std::pair{"drawn", kFaint},
                                     {"searched", style_of(Method::kRobust)},
                                     {"simplified", style_of(Method::kVanilla)}}) {
    Series series{Series::Kind::kPoints, {}, {}, style, stage};
    for (size_t k = 0; k < adversary.attempts().size(); ++k) {
      if (adversary.attempts()[k].stage != stage) continue;
      series.x.push_back(static_cast<double>(k));
      series.y.push_back(adversary.attempts()[k].nearness());
    }
    if (!series.x.empty()) panel.series.push_back(series);
  }
  panel.series.push_back({Series::Kind::kHorizontalRule, {}, {1}, kRule, "failure"});
  return {"search",
          "The search",
          "Each point is one plant and start, and fails above 1. The tolerance counts where "
          "nothing is promised. A stop or a divergence lies off the top. Once a trial "
          "has failed, each effect is taken away in turn, and stays away if the failure remains.",
          1,
          320,
          {panel}};
}

judged::Outcome decide_worst(const PointResults& point, const TrialResult& result) {
  using judged::Code;
  judged::Outcome outcome = judged::decide_task(point.scenario, point.robots[0]);
  outcome.gates = true;
  if (result.metrics[kNearness] > 1) {
    outcome.fail(result.status == TrialStatus::kDiverged ? Code::kDiverged
                 : result.status == TrialStatus::kFailed ? Code::kControllerFailed
                 : has_stopped(result)                   ? Code::kStopped
                 : result.metrics[kPromiseLeft] > 0      ? Code::kPromiseLeft
                                                         : Code::kToleranceMissed,
                 {});
  } else {
    outcome.caution("a search that finds nothing is no proof");
  }
  return outcome;
}

void write_worst(const Study& study, const Scenario& worst) {
  Settings ready = worst.given;
  std::erase_if(ready, [](const auto& setting) {
    return setting.first.starts_with("tune.") || setting.first.starts_with(kSweepPrefix);
  });
  write_file(study.folder() / "worst.toml", toml_text(with_relative_paths(ready, study.folder())));
}

}  // namespace

int falsify_command(Study& study) {
  std::optional<Progress> progress(std::in_place, "searching",
                                   static_cast<double>(study.scenario().trials));
  const Adversary adversary(study, *progress);
  progress.reset();
  const Attempt& worst = adversary.worst();
  const PointResults point = study.evaluate(worst.settings);
  study.tidy();
  write_worst(study, point.scenario);
  write_file(study.folder() / "search.csv", attempts_csv(adversary.attempts()));

  const MethodSummary summary = summarise(point).front();
  const judged::Outcome outcome = decide_worst(point, worst.result);
  const std::string& name = summary.contender.name;
  const Settings effects = effects_left(adversary, point.scenario);
  Opening opening(
      outcome,
      worst.has_failed()
          ? fmt::format("{}: {} on a plant that was found in {}", name,
                        kind_of_failure(worst.result), count_of(adversary.searched(), "trial"))
          : fmt::format("{}: none of {} trials failed, and the nearest came to {} "
                        "of its promise or tolerance",
                        name, adversary.searched(), percent(worst.nearness())),
      {brief_row({}, summary)},
      {{"", fmt::format("To see it: surestep run {}", (study.folder() / "worst.toml").string())}});
  opening.legend = "The table is of the one trial that came nearest to failing, or that failed.";
  opening.notes = {effects.empty()
                       ? "It is the model itself, from its starting pose."
                       : fmt::format("{} {}.",
                                     worst.has_failed() ? "It needs" : "The nearest plant has",
                                     settings_with_units(effects, point.robots[0]))};
  Page page = study_page(study, "Search for the worst plant");
  opening.add_to(page);
  page.figure(attempts_figure(adversary));
  page.heading("The worst plant");
  const Verdict verdict = judge_method(point.scenario, point.robots[0], summary, point.trials[0]);
  page.paragraph(verdict.premises);
  page.list(verdict.reasons());
  page.folded_text("worst.toml", read_text(study.folder() / "worst.toml"));
  finish_page(page, study);

  SummaryEntry entry{name, summary.figures(), effects};
  entry.figures.insert(entry.figures.end(),
                       {{"searched", adversary.searched()}, {"nearness", worst.nearness()}});
  entry.texts["failure"] = kind_of_failure(worst.result);
  write_file(study.folder() / "summary.json", summary_json(study.manifest(), {entry}, outcome));
  fmt::print("{}Report: {}\n", opening.text(), (study.folder() / "report.html").string());
  return exit_code(outcome);
}

}  // namespace surestep
