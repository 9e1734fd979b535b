#include "scenarios/program/scenario/scenario_file.h"

#include <algorithm>

#include "core/base/fail.h"
#include "scenarios/program/scenario/installation.h"

namespace surestep {
namespace {

constexpr size_t kLargestScenario = 1 << 20;

constexpr std::array<std::string_view, 6> kPathKeys{
    "model",          "plant.from_fit",    "controller.cycle_file", "controller.reference_file",
    "controller.fit", "controller.nominal"};

template <typename Change>
void change_paths(Settings& settings, Change change) {
  for (auto& [key, text] : settings) {
    const bool is_swept = key.starts_with(kSweepPrefix);
    const std::string own = as_controller_key(key.substr(is_swept ? kSweepPrefix.size() : 0));
    if (!is_path_key(own)) continue;
    Names values = is_swept ? split(text, ",") : Names{text};
    for (std::string& value : values) value = change(own, value);
    text = join(values, ",");
  }
}

// A study's folder may have moved apart from its files. Its hashes tell whether these are the ones.
void find_moved_files(Settings& settings, const Path& folder) {
  change_paths(settings, [&](const std::string&, const std::string& value) -> std::string {
    const Path name = Path(value).filename();
    for (const Path& place : {Path(value), folder / name, folder.parent_path() / name,
                              shared_folder() / "models" / name}) {
      if (std::error_code unknown; std::filesystem::is_regular_file(place, unknown)) return place;
    }
    return value;
  });
}

Path locate(const std::string& source) {
  std::error_code unknown;
  if (std::filesystem::exists(source, unknown) && !std::filesystem::is_directory(source, unknown))
    return source;
  Path shipped = shared_folder() / "scenarios" / Path(source).replace_extension(".toml");
  if (Path(source).has_parent_path() || is_model_file(source) ||
      !std::filesystem::exists(shipped, unknown)) {
    fail("\"{}\" is neither a file nor a shipped scenario ({})", source, join(shipped_scenarios()));
  }
  return shipped;
}

}  // namespace

bool is_archive(const Path& path) {
  const std::string extension = lower_case(path.extension().string());
  return extension == ".mjz" || extension == ".zip";
}

bool is_model_file(const Path& path) {
  const std::string extension = lower_case(path.extension().string());
  return extension == ".xml" || extension == ".mjcf" || extension == ".urdf" || is_archive(path);
}

bool is_shipped(const std::string& source) {
  std::error_code unknown;
  return std::filesystem::equivalent(std::filesystem::absolute(locate(source)).parent_path(),
                                     shared_folder() / "scenarios", unknown);
}

bool belongs_to_another_model(const Path& folder, const Path& model) {
  const Path stored = folder / "scenario.toml";
  std::error_code unknown;
  if (!std::filesystem::is_regular_file(stored, unknown)) return false;
  try {
    const Path other =
        folder / parse_toml(read_text(stored, kLargestScenario), stored.string())["model"];
    return std::filesystem::is_regular_file(other, unknown) &&
           !std::filesystem::equivalent(other, model, unknown);
  } catch (const InputError&) {
    return false;  // whoever opens the folder will say what is wrong with it
  }
}

bool is_path_key(const std::string& key) {
  return std::ranges::count(kPathKeys, as_controller_key(key)) > 0;
}

void anchor_paths(Settings& settings, const Path& folder) {
  change_paths(settings, [&](const std::string& key, const std::string& value) -> std::string {
    std::error_code unknown;
    const Path path =
        std::filesystem::weakly_canonical(std::filesystem::absolute(folder) / trim(value), unknown);
    // A fit may also be the name of a text element in the model, which may have a dot in it.
    const bool is_name = (key == "controller.fit" || key == "controller.nominal") &&
                         !std::filesystem::exists(path, unknown) &&
                         (!path.has_extension() || value.starts_with("surestep "));
    return value.empty() || is_name || path.empty() ? value : path.string();
  });
}

Settings with_relative_paths(Settings settings, const Path& folder) {
  change_paths(settings, [&](const std::string&, const std::string& value) -> std::string {
    std::error_code unknown;
    return std::filesystem::is_regular_file(value, unknown)
               ? std::filesystem::proximate(value, std::filesystem::absolute(folder)).string()
               : value;
  });
  return settings;
}

Scenario load_controller_scenario(const std::string& source, const Names& joints,
                                  const Settings& controller) {
  Scenario unused;
  const Settings scenario_keys = current_settings(declare_options(unused));
  Settings overrides, bare;
  for (const auto& [key, value] : controller) {
    // Advice names keys as `run` takes them, and must work here too. Both kinds have a seed.
    const bool dotted =
        key.starts_with(kControllerPrefix) || (scenario_keys.contains(key) && key != "seed");
    (dotted ? overrides : bare)[key] = value;
  }
  parse_loop_options(bare);  // so that a message names the key as it was given
  overrides.merge(with_prefix(kControllerPrefix, bare));
  if (!joints.empty()) overrides["joints"] = join(joints, "\n") + "\n";
  return load_scenario(source, overrides);
}

Scenario load_scenario(const std::string& source, const Settings& overrides) {
  const Path path = locate(source);
  const std::string extension = lower_case(path.extension().string());
  if (extension == ".xacro")
    fail("{0} is a template; expand it first, with `xacro {0} > robot.urdf`", path.string());
  if (extension == ".mjb")
    fail("{} is a compiled model, which cannot be given a controller; use its XML", path.string());
  Settings from_file = is_model_file(path)
                           ? Settings{{"model", path.filename()}}
                           : parse_toml(read_text(path, kLargestScenario), path.string());
  anchor_paths(from_file, std::filesystem::absolute(path).parent_path());
  if (std::error_code unknown;
      !is_model_file(path) && std::filesystem::exists(path.parent_path() / "study.json", unknown)) {
    find_moved_files(
        from_file,
        std::filesystem::weakly_canonical(std::filesystem::absolute(path)).parent_path());
    // Unless it names methods, a study stores every key. So one without this ran before there was
    // another scheme.
    const bool names_methods = std::ranges::any_of(from_file, [](const auto& setting) {
      return setting.first.find(kMethodPrefix) != std::string::npos;
    });
    if (path.filename() == "scenario.toml" && !names_methods)
      from_file.emplace("controller.scheme", "paper");
  }
  Settings settings = overrides;
  anchor_paths(settings, std::filesystem::current_path());
  if (settings.contains("methods")) from_file.erase("controller.method");
  if (settings.contains("controller.method")) from_file.erase("methods");
  settings.merge(from_file);
  try {
    return Scenario(settings);
  } catch (const InputError& error) {
    fail("{}: {}", path.string(), error.what());
  }
}

}  // namespace surestep
