#pragma once

#include "core/base/text.h"
#include "scenarios/program/model/mujoco.h"
#include "scenarios/program/model/urdf.h"

namespace surestep {

// A user's MJCF, URDF or MJZ file, as a spec that compiles and can take a controller.
class ModelFile {
 public:
  explicit ModelFile(const Path& path);

  const Path& path() const { return path_; }
  mjSpec* spec() const { return spec_.get(); }
  // Null unless it is an archive.
  const mjVFS* archive() const { return archive_.get(); }
  ModelPointer compile() const { return surestep::compile(spec(), path_, archive()); }

  const Urdf& urdf() const { return urdf_; }

  ModelPointer model;  // before any edit of ours
  Names remarks;       // what had to be left out or mended

 private:
  ModelPointer compile_with_repairs();
  void apply_scales();
  void keep_speed_limits();

  Path path_;
  Urdf urdf_;
  std::shared_ptr<const Path> link_;  // to an archive whose own name MuJoCo would not know
  std::unique_ptr<mjVFS, MujocoDeleter> archive_;
  SpecPointer spec_;
};

}  // namespace surestep
