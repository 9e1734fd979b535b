#pragma once

#include "plugin/binding.h"

namespace surestep {

// Tells whether a contact or a joint limit acts on the driven joints, where f is not the free
// motion's.
class ObstructionCheck {
 public:
  ObstructionCheck(const mjModel* model, const std::vector<Drive>& drives);

  bool operator()(const mjModel* model, const mjData* data) const;

 private:
  std::vector<bool> driven_joints_;
  // Per body, the nearest driven joint that moves it, or −1. Bodies that share one, such as a
  // gripper's fingers, press on each other without loading any driven joint.
  std::vector<int> movers_;
};

}  // namespace surestep
