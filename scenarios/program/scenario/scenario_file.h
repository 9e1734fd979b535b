#pragma once

#include "scenarios/program/scenario/scenario.h"

namespace surestep {

// TOML as dotted keys with values in MJCF's spelling. `name` is for messages.
Settings parse_toml(std::string_view text, const std::string& name);

// The inverse, in the order in which the keys are declared.
std::string toml_text(const Settings& settings);

// By the extension, in any letter case.
bool is_archive(const Path& path);
bool is_model_file(const Path& path);

// Reads a scenario file, a shipped scenario by name, or a bare model file as a scenario of
// defaults. Paths in the file are relative to it; paths in `overrides`, to the working directory.
Scenario load_scenario(const std::string& source, const Settings& overrides = {});

// By its name, or by a path to its file.
bool is_shipped(const std::string& source);

// The same for commands whose --set takes bare controller keys.
Scenario load_controller_scenario(const std::string& source, const Names& joints,
                                  const Settings& controller);

// Whether a folder of results is of a model file that is still there, and is not this one.
bool belongs_to_another_model(const Path& folder, const Path& model);

bool is_path_key(const std::string& key);
// The reverse of the next, so that a folder of results can move together with its model.
Settings with_relative_paths(Settings settings, const Path& folder);
// Makes the paths among `settings` absolute.
void anchor_paths(Settings& settings, const Path& folder);

}  // namespace surestep
