// What makes one study, point or fit the same as another.
#include <fmt/core.h>

#include "core/base/random.h"
#include "scenarios/study/study.h"

namespace surestep {
namespace {

Settings all_settings(Scenario scenario, ControllerOptions controller) {
  return current_settings(declare_options(scenario, controller));
}

std::string hash_text(std::uint64_t hash) { return fmt::format("{:016x}", hash); }

bool is_path_key(const std::string& key) {
  return key == "model" || key == "controller.fit" || key == "controller.reference_file";
}

}  // namespace

std::uint64_t point_key(const Settings& overrides) {
  std::string text;
  for (const auto& [key, value] : overrides) text += key + "=" + join(split(value), " ") + "\n";
  return overrides.empty() ? 0 : content_hash(text);
}

Settings complete_settings(const Scenario& scenario, const Robot& robot, bool resolve) {
  Scenario filled = scenario;
  filled.joints = robot.design().plant.joint_names();
  if (resolve) {
    filled.datasets = scenario.dataset_count();
    filled.settle = scenario.settle_time();
    filled.set_point = robot.set_point;
    filled.timestep = robot.model->opt.timestep;
    filled.asked = robot.plan.asked;
    if (!robot.plan.asked.set_point.empty()) filled.initial.pose = robot.plan.pose;
  }
  Settings settings = all_settings(
      filled, resolve ? robot.design().options : parse_controller_options(robot.given));
  settings.erase("controller.method");
  // Written out, a default would override what a saved fit says.
  for (const std::string& key : adjustable_keys()) {
    if (!robot.design().options.fit.empty() && !robot.binding.settings.contains(key))
      settings.erase(std::string(kControllerPrefix) + key);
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
                        Shard shard) {
  const Settings defaults = all_settings({}, {});
  Settings telling;
  std::string inputs = hash_text(robot.physics_hash);
  for (const auto& [key, value] : complete_settings(scenario, robot, kind == "run")) {
    const bool irrelevant = (key.starts_with("require.") && kind != "tune") ||
                            (key.starts_with("tune.") && kind != "tune") ||
                            (key.starts_with(kSweepPrefix) && kind != "sweep");
    if (irrelevant || (defaults.contains(key) && defaults.at(key) == value)) continue;
    if (std::error_code unknown;
        is_path_key(key) && std::filesystem::is_regular_file(value, unknown)) {
      if (key != "model") inputs += hash_text(content_hash(read_bytes(value)));
    } else {
      telling[key] = value;
    }
  }
  return {kind,
          hash_text(point_key(telling)),
          hash_text(content_hash(inputs)),
          shard,
          SURESTEP_VERSION,
          mj_versionString()};
}

Path fit_path(const Path& folder, const Scenario& point, const Robot& robot,
              const Settings& overrides, size_t dataset) {
  Settings telling = overrides;
  // A key that cannot affect a fit may yet move the task.
  if (!overrides.empty()) {
    telling.merge(with_prefix(kControllerPrefix, robot.plan.controller));
    if (!robot.plan.asked.set_point.empty()) telling["set_point"] = exact_text(robot.set_point);
  }
  std::erase_if(telling,
                [&](const auto& setting) { return !point.key_affects_fit(setting.first); });
  return folder / "fits" /
         fmt::format("dataset-{}{}.json", dataset,
                     telling.empty() ? "" : "-" + hash_text(point_key(telling)));
}

}  // namespace surestep
