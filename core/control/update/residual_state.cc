#include "core/control/residual_state.h"

#include <utility>

#include "core/control/tuning/loop_probe.h"
#include "core/control/update/inner_state.h"
#include "core/learning/identify/long_windows.h"
#include "core/learning/identify/servo_series.h"
#include "core/learning/online/task_windows.h"

namespace surestep {
namespace {

Slice take_slice(size_t& used, size_t size) { return {std::exchange(used, used + size), size}; }

}  // namespace

std::pair<ConstSpan, ConstSpan> ResidualLayout::belief(ConstSpan state) const {
  if (present.size == 0) return {};
  const size_t count = change_size(joints.size / kDoublesIn<JointMemory>);
  return {present(state).first(count), present(state).subspan(count, count * count)};
}

const ToolKeeper::Whole& tool_in(const ResidualLayout& layout, ConstSpan state) {
  static constexpr ToolKeeper::Whole kNoTool{};
  return layout.inner.size == 0 ? kNoTool
                                : records_in<InnerState::Whole>(layout.inner(state))[0].tool;
}

const Touch::Whole& touch_in(const ResidualLayout& layout, ConstSpan state) {
  static constexpr Touch::Whole kNoTouch{};
  return layout.inner.size == 0 ? kNoTouch
                                : records_in<InnerState::Whole>(layout.inner(state))[0].touch;
}

double cycle_envelope_in(const ResidualLayout& layout, ConstSpan state, size_t joint) {
  if (layout.cycle.size == 0 || layout.alarm(state)) return kInfinity;
  const double envelope =
      InnerState::cycle_in(layout.inner(state), layout.joints.size / kDoublesIn<JointMemory>, joint)
          .envelope;
  if (envelope > 0) return envelope;
  return kInfinity;
}

void lay_out_live(ResidualLayout& layout, size_t joints, size_t delay, size_t& used) {
  layout.status = take_slice(used, kDoublesIn<ResidualStatus>);
  layout.joints = take_slice(used, joints * kDoublesIn<JointMemory>);
  layout.commands = take_slice(used, (delay + 1) * joints * kDoublesIn<Command>);
  layout.inertia_doubt = take_slice(used, joints * joints);
  layout.inner = take_slice(used, InnerState::size(joints));
}

void lay_out_store(ResidualLayout& layout, size_t joints, Method method,
                   const LearningOptions& learning, size_t& used, bool has_servos) {
  const size_t excites = learns(method) && learning.fit.empty() ? 1 : 0,
               renews = learns(method) && learning.online ? 1 : 0, fits = std::max(excites, renews);
  const size_t belief = learns(method) ? ChangeBelief::size(joints) : 0;
  const size_t rows = std::min(learning.samples.value_or(usual_window_count(joints)), kMostWindows);
  layout.model = take_slice(used, 1 + flat_model_size(joints));
  layout.rows = take_slice(used, fits * rows * joints * kDoublesIn<Window>);
  layout.noise = take_slice(used, fits * joints * kDoublesIn<SensorNoise>);
  layout.numbers =
      take_slice(used, fits * stored_numbers_size(learning.statistics, method, joints));
  layout.loop = take_slice(used, fits * joints * kDoublesIn<JointResponse>);
  layout.probe = take_slice(used, excites * joints * kDoublesIn<LoopProbe::Memory>);
  layout.long_windows =
      take_slice(used, has_servos ? 0 : excites * LongWindows::state_size(joints, rows));
  layout.series = take_slice(used, has_servos ? excites * ServoSeries::state_size(joints) : 0);
  layout.spread = take_slice(used, fits);
  layout.task = take_slice(used, renews * TaskWindows::size(joints, rows));
  layout.present = take_slice(used, belief);
  layout.settled = take_slice(used, belief);
}

}  // namespace surestep
