#pragma once

#include "core/control/tool/tool_solver.h"
#include "plugin/drives.h"
#include "plugin/names.h"

namespace surestep {

// A body that carries the whole chain, and that other actuators move, as on a mobile base. The
// controller's world is the one in which it stands at qpos0.
struct ToolCarrier {
  int body = 0;  // 0 if nothing but the drives moves the tool
  Vec3 place;
  Rotation turn;

  ToolTarget from_world(const mjData* data, const ToolTarget& target) const;
  Vec3 in_world(const mjData* data, const Vec3& point) const;
  Vec3 turned_into_world(const mjData* data, const Vec3& direction) const {
    return in_world(data, direction) - in_world(data, {});
  }
};

// The chain of the site or body `name`. Throws unless the drives and a carrier are all that moves
// it.
ToolChain read_tool_chain(const mjModel* model, const std::string& name,
                          const std::vector<Drive>& drives, const std::vector<Affixes>& affixes,
                          ToolCarrier& carrier);

// The mocap body that a task's `tool_target` names.
class MocapTarget {
 public:
  MocapTarget(const mjModel* model, const Task& task, const std::vector<Affixes>& affixes,
              const ToolCarrier& carrier);

  ToolTarget read(const mjData* data) const;
  int body() const { return body_; }

 private:
  int body_;
  size_t mocap_;
  bool turns_;
  ToolCarrier carrier_;
};

}  // namespace surestep
