#pragma once

#include "core/control/tool_solver.h"
#include "plugin/drives.h"
#include "plugin/names.h"

namespace surestep {

// The chain of the site or body `name`. Throws unless the drives are all that moves it.
ToolChain read_tool_chain(const mjModel* model, const std::string& name,
                          const std::vector<Drive>& drives, const std::vector<Affixes>& affixes);

// The mocap body that a task's `tool_target` names.
class MocapTarget {
 public:
  MocapTarget(const mjModel* model, const Task& task, const std::vector<Affixes>& affixes);

  ToolTarget read(const mjData* data) const;
  int body() const { return body_; }

 private:
  int body_;
  size_t mocap_;
  bool turns_;
};

}  // namespace surestep
