#pragma once

#include "plugin/binding.h"

namespace surestep {

// Notices that the plant is not where the last step left it. MuJoCo tells a plugin nothing when its
// host writes qpos or switches actuation off, so the positions after each step are remembered.
class HostMoves {
 public:
  HostMoves(const Binding& binding, Span memory) : binding_(binding), memory_(memory) {}
  static size_t memory_size(size_t joints) { return kFirstPosition + joints; }

  bool has_interrupted(const mjData* data) const {
    // Above what finite differences add, and below what would spoil the estimate of the noise.
    constexpr double kLeastMove = 1e-4;
    bool has_moved = false;
    for (size_t j = 0; j < binding_.drives.size(); ++j) {
      const double move = data->qpos[binding_.drives[j].qpos] - memory_[kFirstPosition + j];
      has_moved |= std::abs(move) > kLeastMove;
    }
    return memory_[0] == kLeftLimp || (memory_[0] == kDriven && has_moved);
  }

  void end_step(const mjData* data, bool was_driven) const {
    memory_[0] = was_driven ? kDriven : kLeftLimp;
    for (size_t j = 0; j < binding_.drives.size(); ++j)
      memory_[kFirstPosition + j] = data->qpos[binding_.drives[j].qpos];
  }

 private:
  // The memory's first entry is one of these, or 0 before the first step.
  static constexpr double kDriven = 1, kLeftLimp = 2;
  static constexpr size_t kFirstPosition = 1;

  const Binding& binding_;
  Span memory_;
};

}  // namespace surestep
