#include "core/control/residual_state.h"

#include <utility>

#include "core/control/tuning/loop_probe.h"
#include "core/control/update/inner_state.h"
#include "core/learning/identify/long_windows.h"

namespace surestep {
namespace {

Slice take_slice(size_t& used, size_t size) { return {std::exchange(used, used + size), size}; }

}  // namespace

std::pair<ConstSpan, ConstSpan> ResidualLayout::belief(ConstSpan state) const {
  if (present.size == 0) return {};
  const size_t count = change_size(joints.size / kDoublesIn<JointMemory>);
  return {present(state).first(count), present(state).subspan(count, count * count)};
}

void lay_out_live(ResidualLayout& layout, size_t joints, size_t delay, size_t& used) {
  layout.status = take_slice(used, kDoublesIn<ResidualStatus>);
  layout.joints = take_slice(used, joints * kDoublesIn<JointMemory>);
  layout.commands = take_slice(used, (delay + 1) * joints * kDoublesIn<Command>);
  layout.inertia_doubt = take_slice(used, joints * joints);
  layout.inner = take_slice(used, InnerState::size(joints));
}

void lay_out_store(ResidualLayout& layout, size_t joints, Method method,
                   const LearningOptions& learning, size_t& used) {
  const size_t fits = learns(method) && learning.fit.empty() ? 1 : 0;
  const size_t belief = learns(method) ? ChangeBelief::size(joints) : 0;
  const size_t rows = std::min(learning.samples.value_or(usual_window_count(joints)), kMostWindows);
  layout.model = take_slice(used, 1 + flat_model_size(joints));
  layout.rows = take_slice(used, fits * rows * joints * kDoublesIn<Window>);
  layout.noise = take_slice(used, fits * joints * kDoublesIn<SensorNoise>);
  layout.numbers =
      take_slice(used, fits * stored_numbers_size(learning.statistics, method, joints));
  layout.loop = take_slice(used, fits * joints * kDoublesIn<JointResponse>);
  layout.probe = take_slice(used, fits * joints * kDoublesIn<LoopProbe::Memory>);
  layout.long_windows = take_slice(used, fits * LongWindows::state_size(joints, rows));
  layout.spread = take_slice(used, fits);
  layout.present = take_slice(used, belief);
  layout.settled = take_slice(used, belief);
}

}  // namespace surestep
