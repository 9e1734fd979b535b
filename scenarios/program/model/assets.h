#pragma once

#include "core/base/text.h"
#include "scenarios/program/model/mujoco.h"

// The files that a model refers to: meshes, textures, height fields and skins.
namespace surestep {

// Replaces ROS's package:// and file:// addresses by the files that they mean, where those are
// found.
void resolve_addresses(mjSpec* spec, const Path& model_file);

// Takes out the meshes and textures that MuJoCo cannot load, and says what that costs. Throws if a
// body's inertia would have come from one.
Names drop_unusable_assets(mjSpec* spec, const Path& model_file, const mjVFS* files);

// Gives every asset its absolute path. Returns those paths.
Names make_assets_absolute(mjSpec* spec);

// Writes the assets of a model that came out of an archive into `folder`, and points it at them.
void extract_assets(mjSpec* spec, const mjVFS* files, const Path& folder);

}  // namespace surestep
