#pragma once

#include "scenarios/program/model/model_file.h"

namespace surestep {

// Throws unless a model that was read from `source` may be written to `path`.
void check_model_destination(const Path& path, const Path& source);

// An edited model as MJCF whose assets resolve from `path`. It makes that file's folder, and
// unpacks an archive's assets there.
struct ModelText {
  ModelText(const ModelFile& file, const Path& path);

  std::string xml;
  ModelPointer model;  // compiled from that text
};

}  // namespace surestep
