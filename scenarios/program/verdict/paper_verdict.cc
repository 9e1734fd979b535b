#include "scenarios/program/verdict/paper_verdict.h"

#include <fmt/core.h>

#include <algorithm>

#include "scenarios/program/scenario/installation.h"
#include "scenarios/program/scenario/scenario_file.h"

namespace surestep {

bool is_papers_experiment(const Study& study) {
  const Scenario& own = study.scenario();
  const Path file = shared_folder() / "scenarios/paper.toml";
  if (std::error_code unknown; !study.robot().binding.has_motors() || !own.named.empty() ||
                               study.options().shard.count > 1 ||
                               !std::filesystem::exists(file, unknown))
    return false;
  const Scenario paper = load_scenario(file, {{"methods", join(own.methods)},
                                              {"seed", std::to_string(own.seed)},
                                              {"trials", std::to_string(own.trials)},
                                              {"datasets", std::to_string(own.dataset_count())}});
  const Manifest manifest =
      describe_study(paper, "run", Robot(paper, paper.method_list().front()), {});
  return manifest.settings == study.manifest().settings &&
         manifest.inputs == study.manifest().inputs;
}

// The paper's claim is that the robust gain always meets the tolerance, and the baselines' do not.
std::optional<Reproduction> reproduction_of(const std::vector<MethodSummary>& summaries) {
  const auto robust = std::ranges::find(summaries, Method::kRobust, &MethodSummary::method);
  if (robust == summaries.end()) return std::nullopt;
  Names baselines;
  bool is_reproduced = robust->met == robust->trials;
  for (const MethodSummary& other : summaries) {
    if (other.method != Method::kVanilla && other.method != Method::kFullBayes) continue;
    baselines.push_back(fmt::format("{} in {}", name_of(other.contender), other.met));
    is_reproduced &= other.met < robust->met;
  }
  if (baselines.empty()) return std::nullopt;
  return Reproduction{
      is_reproduced,
      fmt::format("This {} the paper: robust met the tolerance in {} of {} trials, {}.",
                  is_reproduced ? "reproduces" : "does not reproduce", robust->met, robust->trials,
                  join(baselines, ", and "))};
}

}  // namespace surestep
