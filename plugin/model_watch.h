#pragma once

#include <mujoco/mujoco.h>

#include <string>

namespace surestep {

// A copy of every field of a model that an Instance is made from, to notice when one changes.
class ModelWatch {
 public:
  void remember(const mjModel* model);
  // Names and embedded fits are long, so they are compared only if `thoroughly`.
  bool matches(const mjModel* model, bool thoroughly) const;

 private:
  std::string numbers_, texts_;
};

}  // namespace surestep
