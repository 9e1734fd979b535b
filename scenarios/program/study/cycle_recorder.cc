#include "scenarios/program/study/cycle_recorder.h"

#include <algorithm>

#include "core/control/cycle/cycle_player.h"
#include "scenarios/program/study/contact_recorder.h"

namespace surestep {
namespace {

// In cycles since the first that is judged began.
double cycles_at(const Robot& robot, double time) {
  const LoopDesign& design = robot.design();
  const double length = design.task.cycle_time.value_or(kInfinity), slack = design.plant.period / 2;
  const double skipped =
      std::ceil(std::max(robot.plan.timing.settle - design.lead_time() - slack, 0.0) / length);
  return (time + slack - design.lead_time()) / length - skipped;
}

}  // namespace

size_t first_cycle_trace(const Robot& robot) {
  return first_tool_trace(robot) + (robot.design().task.tool_chain ? kToolTraces : size_t{0});
}

size_t CycleRecorder::count(const Robot& robot) {
  return as_count(cycles_at(robot, robot.plan.timing.duration));
}

CycleRecorder::CycleRecorder(const Robot& robot) : robot_(robot), cycles_(count(robot)) {
  if (!robot.design().task.tool_chain || cycles_.size() < kLastCycles) return;
  kinematics_.emplace(*robot.design().task.tool_chain);
  misses_.resize(kLastCycles * kPlaces);
}

void CycleRecorder::record(ConstSpan state, double time, ConstSpan targets) {
  const double place = cycles_at(robot_, time);
  if (place < 0 || as_count(place) >= cycles_.size()) return;
  Cycle& cycle = cycles_[as_count(place)];
  const ResidualLayout& layout = robot_.layout.residual;
  for (size_t j = 0; j < targets.size(); ++j) {
    const double error = std::abs(robot_.layout.plant_state(state)[j] - targets[j]);
    cycle.error = std::max(cycle.error, error);
    if (!robot_.promises()) continue;
    cycle.promise = std::max(cycle.promise, layout.promise(state, j));
    const double envelope = cycle_envelope_in(layout, state, j);
    if (std::isinf(envelope)) continue;
    cycle.envelope = std::max(cycle.envelope, envelope);
    cycle.was_left |= error > envelope;
    cycle.was_read_outside |= std::abs(layout.joint(state, j).position - targets[j]) > envelope;
  }
  if (kinematics_ && as_count(place) + kLastCycles >= cycles_.size())
    record_tool(state, targets, as_count(place) + kLastCycles - cycles_.size(),
                place - std::floor(place));
}

void CycleRecorder::record_tool(ConstSpan state, ConstSpan targets, size_t cycle, double share) {
  kinematics_->place(targets);
  const Vec3 target = kinematics_->point(), along = target - std::exchange(last_target_, target);
  std::optional<Vec3>& miss =
      misses_[cycle * kPlaces + std::min(as_count(share * kPlaces), kPlaces - 1)];
  if (miss || !std::exchange(has_last_target_, true)) return;
  kinematics_->place(robot_.layout.plant_state(state));
  const Vec3 whole = kinematics_->point() - target;
  miss = whole - along * (whole.dot(along) / (along.dot(along) + 1e-24));
}

// At each place, accuracy is the distance of the cycles' barycentre from the path. Repeatability is
// their mean distance from that, plus three deviations.
void CycleRecorder::add_iso_figures(TrialResult& result) const {
  double accuracy = 0, repeatability = 0;
  for (size_t place = 0; place < kPlaces; ++place) {
    std::vector<Vec3> misses;
    Vec3 centre;
    for (size_t cycle = 0; cycle < kLastCycles; ++cycle) {
      if (const std::optional<Vec3>& miss = misses_[cycle * kPlaces + place])
        misses.push_back(*miss);
    }
    if (misses.size() < kLastCycles) continue;
    for (const Vec3& miss : misses) centre = centre + miss * (1.0 / kLastCycles);
    Vector distances;
    for (const Vec3& miss : misses) distances.push_back((miss - centre).norm());
    double squares = 0;
    for (const double distance : distances) squares += square(distance - mean(distances));
    accuracy = std::max(accuracy, centre.norm());
    repeatability =
        std::max(repeatability, mean(distances) + 3 * std::sqrt(squares / (kLastCycles - 1)));
  }
  result.metrics[kPathAccuracy] = accuracy;
  result.metrics[kPathRepeatability] = repeatability;
}

void CycleRecorder::finish(TrialResult& result) const {
  if (cycles_.empty() || result.status >= TrialStatus::kDiverged || has_stopped(result)) return;
  auto& metrics = result.metrics;
  Vector late, ratios;
  for (const Cycle& cycle : std::span(cycles_).last(std::min(kLastCycles, cycles_.size())))
    late.push_back(cycle.error);
  for (const Cycle& cycle : cycles_)
    if (cycle.envelope > 0) ratios.push_back(cycle.envelope / cycle.error);
  metrics[kFirstCycleError] = cycles_.front().error;
  metrics[kLateCycleError] = quantile(late, 0.5);
  if (robot_.promises()) {
    metrics[kEnvelopeRatio] = quantile(ratios, 0.5);
    metrics[kEnvelopedCycles] = static_cast<double>(ratios.size());
    metrics[kCyclesLeft] = static_cast<double>(std::ranges::count(cycles_, true, &Cycle::was_left));
    metrics[kCyclesReadOutside] =
        static_cast<double>(std::ranges::count(cycles_, true, &Cycle::was_read_outside));
  }
  if (kinematics_) add_iso_figures(result);
  if (result.traces.size() != first_cycle_trace(robot_)) return;
  const size_t points = result.traces[0].size(), first = result.traces.size();
  result.traces.resize(first + kCycleTraces, std::vector<float>(points));
  for (size_t k = 0; k < cycles_.size(); ++k) {
    const std::array values{cycles_[k].error, cycles_[k].envelope, cycles_[k].promise};
    for (size_t trace = 0; trace < kCycleTraces; ++trace) {
      float& point = result.traces[first + trace][k / stride(robot_, points)];
      point = std::max(point, static_cast<float>(std::min(values[trace], 1e38)));
    }
  }
}

}  // namespace surestep
