#include "scenarios/program/cli/arguments.h"

#include "core/base/fail.h"
#include "core/base/parallel.h"
#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/study/progress.h"

namespace surestep {

Settings parse_assignments(const Names& assignments, std::string_view prefix) {
  Settings settings;
  for (const std::string& assignment : assignments) {
    const size_t sign = assignment.find('=');
    if (sign == std::string::npos)
      fail("\"{}\" is not valid: it must be KEY=VALUE", excerpt(assignment));
    settings[std::string(prefix).append(trim(assignment.substr(0, sign)))] =
        assignment.substr(sign + 1);
  }
  return settings;
}

Settings Common::settings() const { return parse_assignments(assignments); }

Settings Common::bare_settings() const {
  Settings bare;
  for (const auto& [key, value] : settings())
    bare[key.substr(key.starts_with(kControllerPrefix) ? kControllerPrefix.size() : 0)] = value;
  return bare;
}

StudyOptions Common::folder_or(const std::string& name) const {
  StudyOptions options = study;
  if (options.out.empty()) options.out = Path("results") / name;
  return options;
}

StudyOptions Common::folder_or(const std::string& name, const Scenario& scenario) const {
  StudyOptions options = folder_or(name);
  const Path model = scenario.model;
  const std::string stem = model.stem();
  std::string longer = name.starts_with(stem) ? name : stem + "-" + name;
  for (Path folder = model.parent_path();
       study.out.empty() && belongs_to_another_model(options.out, model) &&
       folder.has_relative_path();
       folder = folder.parent_path()) {
    longer.insert(0, folder.filename().string() + "-");
    options = folder_or(longer);
  }
  return options;
}

void add_common(CLI::App* command, Common& common) {
  common.study.threads = available_threads();
  command->add_option("--set", common.assignments, "KEY=VALUE; `surestep options` lists the keys")
      ->allow_extra_args(false);
  command->add_option("--threads", common.study.threads, "By default every core")
      ->check(CLI::Range(1, 1024));
  command->add_flag_callback("--quiet", be_quiet,
                             "No progress, and no warnings that the report has too");
  command->add_flag("--overwrite", common.study.overwrite,
                    "Replace another study in the folder of --out. A file is replaced anyway");
}

void add_folder(CLI::App* command, StudyOptions& study) {
  command->add_option("--out", study.out, "The folder for the results");
}

void add_scenario(CLI::App* command, std::string& source) {
  command
      ->add_option("scenario", source,
                   "A scenario file, a shipped scenario's name, or an MJCF, URDF or MJZ file")
      ->required();
}

void add_view_flags(CLI::App* command, ViewOptions& view) {
  command->add_option("--screenshot", view.screenshot, "Save one frame as PNG, and exit");
  command->add_option("--at", view.at, "Simulated seconds before that frame")
      ->check(CLI::Range(0.0, 1e5));
}

void add_list(CLI::App* command, const char* name, Names& list, const char* meaning) {
  command->add_option(name, list, meaning)->delimiter(',')->allow_extra_args(false);
}

}  // namespace surestep
