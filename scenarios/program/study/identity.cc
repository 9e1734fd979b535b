// What makes one study, point or fit the same as another.
#include <fmt/core.h>

#include "core/base/random.h"
#include "scenarios/program/model/model_hash.h"
#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/study/study.h"

namespace surestep {
namespace {

Settings all_settings(Scenario scenario, LoopOptions controller) {
  return current_settings(declare_options(scenario, controller));
}

std::string hash_text(std::uint64_t hash) { return fmt::format("{:016x}", hash); }

std::uint64_t hash_of_file(const std::string& file, bool compiles_models) {
  return compiles_models && is_model_file(file) ? hash_model(ModelFile(file).model.get())
                                                : content_hash(read_bytes(file));
}

// The content of the files that a sweep goes through.
std::string swept_inputs(const Scenario& scenario) {
  std::string inputs;
  for (const SweepAxis& axis : scenario.sweep) {
    for (const std::string& value : is_path_key(axis.key) ? axis.values : Names{}) {
      if (std::error_code unknown; !std::filesystem::is_regular_file(value, unknown)) continue;
      inputs += hash_text(hash_of_file(value, true));
    }
  }
  return inputs;
}

}  // namespace

std::uint64_t hash_settings(const Settings& settings) {
  std::string text;
  for (const auto& [key, value] : settings) text += key + "=" + join(split(value), " ") + "\n";
  return settings.empty() ? 0 : content_hash(text);
}

Scenario as_of_revision(const Scenario& scenario, size_t revision) {
  if (revision > 2) return scenario;
  Settings earlier;
  if (!scenario.given.contains("exclude_overlaps")) earlier["exclude_overlaps"] = "false";
  if (revision == 2) return scenario.with(earlier);
  earlier.insert({{"check_task", "false"}, {"judge_against", "reference"}});
  if (scenario.judge == Judge::kAuto) earlier["judge"] = "weighted";
  if (!scenario.controller.contains("scheme")) earlier["controller.scheme"] = "paper";
  if (!scenario.duration) earlier["duration"] = "10";
  if (!scenario.tune.confirm_trials) earlier["tune.confirm_trials"] = "200";
  return scenario.with(earlier);
}

std::uint64_t point_key(const Settings& overrides, const Scenario& study, size_t revision) {
  return hash_settings(
      revision > 1 ? with_relative_paths(overrides, Path(study.model).parent_path()) : overrides);
}

Settings complete_settings(const Scenario& scenario, const Robot& robot, bool resolve) {
  Scenario filled = scenario;
  filled.joints = robot.design().plant.joint_names();
  if (resolve) {
    filled.datasets = scenario.dataset_count();
    filled.duration = robot.plan.timing.duration;
    filled.settle = robot.plan.timing.settle;
    filled.set_point = robot.set_point;
    filled.judge = scenario.judge_under(robot.design().scheme);
    filled.timestep = robot.model->opt.timestep;
    filled.asked = robot.plan.asked;
    if (!robot.plan.asked.set_point.empty()) filled.initial.pose = robot.plan.pose;
  }
  Settings settings =
      all_settings(filled, resolve ? options_of(robot.design()) : parse_loop_options(robot.given));
  settings.erase("controller.method");
  settings["controller.nominal"] = robot.given.contains("nominal") ? robot.given.at("nominal") : "";
  if (scenario.stream.rate) settings.erase("controller.streamed");
  // What the model's actuators give is read from them again, and is not the user's to repeat.
  for (const char* key : {"actuator_delay", "actuator_lag", "actuator_line", "servo_gains"}) {
    if (!scenario.controller.contains(key)) settings.erase(std::string(kControllerPrefix) + key);
  }
  if (!robot.given.contains("pid_inertia") && !robot.plan.controller.contains("pid_inertia"))
    settings["controller.pid_inertia"] = "auto";
  // Written out, a default would override what a saved fit says.
  for (const std::string& key : adjustable_keys()) {
    if (!robot.design().learning.fit.empty() && !robot.binding.settings.contains(key))
      settings.erase(std::string(kControllerPrefix) + key);
  }
  // What one method has made of an open key is not what another would.
  std::erase_if(settings, [&](const auto& setting) {
    return scenario.has_own_keys() && setting.first.starts_with(kControllerPrefix) &&
           (setting.first != "controller.reference_amplitude" || !resolve);
  });
  if (scenario.has_own_keys()) settings.merge(with_prefix(kControllerPrefix, scenario.controller));
  for (const Contender& own : scenario.named) {
    const std::string prefix = fmt::format("{}{}.", kMethodPrefix, own.name);
    settings.merge(with_prefix(prefix, own.controller));
    settings[prefix + "method"] = name_of(own.method);
  }
  for (const SweepAxis& axis : scenario.sweep)
    settings[std::string(kSweepPrefix) + axis.key] = join(axis.values, ",");
  for (const auto& [key, range] : scenario.tune_ranges)
    settings[std::string(kRangePrefix) + key] = exact_text(Vector{range.low, range.high});
  return settings;
}

// Only keys away from their defaults count, so a key that a later release adds changes nothing.
// Files count by content, so a study may move to another machine.
Manifest describe_study(const Scenario& scenario, const std::string& kind, const Robot& robot,
                        Shard shard, size_t revision) {
  Scenario usual = as_of_revision(Scenario(Settings{{"model", "any"}}), revision);
  usual.model.clear();
  const Settings defaults = all_settings(usual, {});
  Settings telling;
  std::string inputs =
      revision > 1 ? hash_text(robot.content_hash) + (kind == "sweep" ? swept_inputs(scenario) : "")
                   : hash_text(hash_listed_fields(scenario.model));
  for (const auto& [key, value] : complete_settings(scenario, robot, kind == "run")) {
    const bool irrelevant = (key.starts_with("require.") && kind != "tune") ||
                            (key.starts_with("tune.") && kind != "tune") ||
                            (key.starts_with(kSweepPrefix) && kind != "sweep") ||
                            (revision == 1 && key == "controller.scheme" && value == "paper");
    if (irrelevant || (defaults.contains(key) && defaults.at(key) == value)) continue;
    if (std::error_code unknown;
        is_path_key(key) && std::filesystem::is_regular_file(value, unknown)) {
      if (key != "model") inputs += hash_text(hash_of_file(value, revision > 1));
    } else {
      telling[key] = value;
    }
  }
  return {kind,
          hash_text(point_key(telling, scenario, revision)),
          hash_text(content_hash(inputs)),
          shard,
          SURESTEP_VERSION,
          mj_versionString(),
          revision};
}

Path fit_path(const Path& folder, const Scenario& study, size_t revision, const Robot& robot,
              const Settings& overrides, size_t dataset) {
  Settings telling = with_prefix(kControllerPrefix, robot.contender.controller);
  if (!telling.empty() && !has_nominal_model(robot.design()))
    telling["controller.scheme"] = "paper";
  for (const auto& setting : overrides) {
    if (!setting.first.starts_with(kMethodPrefix)) telling.insert(setting);
  }
  // A key that cannot affect a fit may yet move the task.
  if (!telling.empty()) {
    telling.merge(with_prefix(kControllerPrefix, robot.plan.controller));
    if (!robot.plan.asked.set_point.empty()) telling["set_point"] = exact_text(robot.set_point);
  }
  // Whether a plant key matters depends on the point's own after_fit.
  const Scenario point = study.with(overrides);
  std::erase_if(telling,
                [&](const auto& setting) { return !point.key_affects_fit(setting.first); });
  return folder / "fits" /
         fmt::format("dataset-{}{}.json", dataset,
                     telling.empty() ? "" : "-" + hash_text(point_key(telling, study, revision)));
}

}  // namespace surestep
