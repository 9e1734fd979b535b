#pragma once

#include <algorithm>

#include "core/base/matrix.h"

namespace surestep {

// Each joint's force counts on every joint's acceleration. A joint at its limit does not get its
// own, and asks for ever more as it falls behind, which would throw the others. So their forces are
// found anew for the acceleration that it does get, by projected Gauss-Seidel.
//
// `possible(joint, force)` cuts a force. Those of the joints at their limits come out uncut.
template <typename Cut>
void spare_other_joints(ConstSpan inertia, ConstSpan ordered, const Cut& possible, Span forces,
                        Span lost_accelerations) {
  constexpr int kSweeps = 20;
  const size_t count = ordered.size();
  bool is_cut = false;
  for (size_t j = 0; j < count; ++j) {
    forces[j] = ordered[j];
    is_cut |= possible(j, ordered[j]) != ordered[j];
  }
  if (!is_cut || inertia.empty() || !all_finite(ordered)) return;
  std::ranges::fill(lost_accelerations, 0.0);
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    for (size_t j = 0; j < count; ++j) {
      lost_accelerations[j] = 0;
      forces[j] = ordered[j] + dot(inertia.subspan(j * count, count), lost_accelerations);
      lost_accelerations[j] = (possible(j, forces[j]) - forces[j]) / inertia[j * count + j];
    }
  }
}

}  // namespace surestep
