#pragma once

#include <CLI/CLI.hpp>

#include "scenarios/program/viewer/viewer.h"

// Each subcommand declares its own arguments, and leaves its exit code in `code`.
namespace surestep {

void add_study_commands(CLI::App& app, int& code);
void add_robot_commands(CLI::App& app, int& code);
void add_data_commands(CLI::App& app, int& code);

// What nearly every subcommand takes.
struct Common {
  Names assignments;
  StudyOptions study;

  Settings settings() const;
  // For a command without a scenario, which takes a key as a study does, or without its prefix.
  Settings bare_settings() const;
  // With results/`name` as the folder, unless --out was given.
  StudyOptions folder_or(const std::string& name) const;
  // The same, with the model's own folders in the name too if that one belongs to another model.
  StudyOptions folder_or(const std::string& name, const Scenario& scenario) const;
};

Settings parse_assignments(const Names& assignments, std::string_view prefix = "");
void add_common(CLI::App* command, Common& common);

// Adds a subcommand with --set, --threads, --quiet and --overwrite. Its arguments live as long as
// it does.
template <typename Arguments, typename Action>
std::pair<CLI::App*, Arguments&> add_command(CLI::App& app, const char* name, const char* purpose,
                                             Action action) {
  const auto arguments = std::make_shared<Arguments>();
  CLI::App* command = app.add_subcommand(name, purpose)->callback([=] { action(*arguments); });
  add_common(command, *arguments);
  return {command, *arguments};
}

void add_folder(CLI::App* command, StudyOptions& study);
void add_scenario(CLI::App* command, std::string& source);
void add_view_flags(CLI::App* command, ViewOptions& view);
void add_list(CLI::App* command, const char* name, Names& list, const char* meaning);

}  // namespace surestep
