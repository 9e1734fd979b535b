#include "scenarios/program/task/sweep.h"

#include <algorithm>
#include <cmath>
#include <iterator>

#include "core/base/random.h"

namespace surestep {
namespace {

constexpr double kPoseResolution = 0.02;  // in a joint's unit_of

// Of the instants in a fine grid, one of each that differ in pose, speed or acceleration.
std::vector<MotionSweep::Instant> telling_instants(const TargetMotion& target,
                                                   const std::vector<Joint>& joints,
                                                   double duration) {
  constexpr double kLevels = 6;  // of speed and of acceleration, each way
  constexpr double kGridRate = 200, kLeastGrid = 2000, kMostGrid = 100000;
  const auto count = static_cast<size_t>(std::clamp(duration * kGridRate, kLeastGrid, kMostGrid));
  const auto motion_at = [&](size_t k, size_t j) {
    return target.at(j, 0, duration * static_cast<double>(k) / static_cast<double>(count));
  };
  std::vector<Motion> peaks(joints.size(), {0, 1e-9, 1e-9});
  for (size_t k = 0; k <= count; ++k) {
    for (size_t j = 0; j < joints.size(); ++j) {
      const Motion motion = motion_at(k, j);
      peaks[j].velocity = std::max(peaks[j].velocity, std::abs(motion.velocity));
      peaks[j].acceleration = std::max(peaks[j].acceleration, std::abs(motion.acceleration));
    }
  }
  std::vector<MotionSweep::Instant> instants;
  std::set<std::uint64_t> seen;
  MotionSweep::Instant instant(joints.size());
  double since_last = kInfinity;
  for (size_t k = 0; k <= count; ++k) {
    Random cell(0);
    double step = 0;
    for (size_t j = 0; j < joints.size(); ++j) {
      const Motion motion = motion_at(k, j);
      const double place = motion.position / (kPoseResolution * unit_of(joints[j]));
      const Vector levels{place, kLevels * motion.velocity / peaks[j].velocity,
                          kLevels * motion.acceleration / peaks[j].acceleration};
      for (const double level : levels) cell = cell.fork(std::llround(level));
      step = std::max(
          {step,
           std::abs(motion.position - instant[j].position) / (kPoseResolution * unit_of(joints[j])),
           kLevels * std::abs(motion.acceleration - instant[j].acceleration) /
               peaks[j].acceleration});
      instant[j] = motion;
    }
    since_last += step;
    if (since_last < 1 || !seen.insert(cell.bits()).second) continue;
    since_last = 0;
    instants.push_back(instant);
  }
  return instants;
}

}  // namespace

double padding_of(const Joint& joint, const Allowance& allowance) {
  return allowance.padding * std::min(unit_of(joint), joint.range.width());
}

MotionSweep::MotionSweep(Probe& probe, TargetMotion target, double duration)
    : probe_(probe),
      target_(std::move(target)),
      instants_(telling_instants(target_, probe.joints(), duration)) {}

Vector MotionSweep::pose(const Instant& instant, ConstSpan set_point) const {
  Vector positions;
  for (size_t j = 0; j < instant.size(); ++j)
    positions.push_back(instant[j].position + (has_set_point_ ? set_point[j] : 0));
  return positions;
}

Interval MotionSweep::room(size_t joint, const Allowance& allowance) const {
  const Joint& limited = probe_.joints()[joint];
  const double padding = padding_of(limited, allowance);
  const Interval span = target_.span(joint, 0);
  return {limited.range.low + padding - span.low, limited.range.high - padding - span.high};
}

Fault MotionSweep::fault_at(size_t index, ConstSpan set_point, const Allowance& allowance) {
  const Vector centre = pose(instants_[index], set_point);
  Fault fault = probe_.place(centre);
  if (!fault && allowance.force_share > 0)
    fault = probe_.load(instants_[index], allowance.force_share);
  // Opposite corners of the padding's box; a motion with few instants needs more of them.
  const size_t corners = allowance.padding > 0 ? 2 * (1 + 16 / instants_.size()) : 0;
  for (size_t corner = 0; corner < corners && !fault; ++corner) {
    Random signs = Random(index).fork(corner / 2);
    Vector padded = centre;
    for (size_t j = 0; j < padded.size(); ++j) {
      const double side = (signs.bits() + corner) % 2 == 0 ? 0.99 : -0.99;
      padded[j] += side * padding_of(probe_.joints()[j], allowance);
    }
    fault = probe_.place(padded);
  }
  return fault;
}

bool MotionSweep::fits(ConstSpan set_point, const Allowance& allowance) {
  for (size_t j = 0; j < set_point.size(); ++j) {
    const Interval allowed = room(j, allowance);
    const double centre = has_set_point_ ? set_point[j] : 0;
    if (centre < allowed.low || centre > allowed.high) return false;
  }
  // Coarse passes first, since neighbouring instants tell much the same.
  constexpr size_t kStride = 8;
  for (size_t pass = 0; pass < kStride; ++pass) {
    for (size_t k = pass; k < instants_.size(); k += kStride) {
      const size_t index = (last_fault_ + k) % instants_.size();
      if (!fault_at(index, set_point, allowance)) continue;
      last_fault_ = index;
      return false;
    }
  }
  return true;
}

Fault MotionSweep::worst_fault(ConstSpan set_point, const Allowance& allowance) {
  for (size_t j = 0; j < set_point.size(); ++j) {
    const Interval allowed = room(j, allowance);
    const double centre = has_set_point_ ? set_point[j] : 0;
    if (centre < allowed.low || centre > allowed.high)
      return {{Obstruction::Kind::kJointLimit, probe_.binding().drives[j].joint}, 0, {}};
  }
  Fault worst;
  const auto rank = [](const Fault& fault) {
    return std::pair(static_cast<bool>(fault.obstruction), fault.depth);
  };
  for (size_t index = 0; index < instants_.size(); ++index) {
    const Fault fault = fault_at(index, set_point, allowance);
    if (rank(fault) > rank(worst)) worst = fault;
  }
  return worst;
}

Fault approach_fault(Probe& probe, const TargetMotion& target, ConstSpan set_point, ConstSpan state,
                     double approach_time, bool forces) {
  constexpr double kMostSteps = 400, kLeastSteps = 30;
  const size_t joints = set_point.size();
  std::vector<Motion> offsets, motion(joints);
  const double lead = target.follows_file() ? approach_time : 0;
  double steps = kLeastSteps;
  for (size_t j = 0; j < joints; ++j) {
    offsets.push_back(Motion{state[j], state[joints + j], 0} +
                      target.at(j, set_point[j], -lead) * -1);
    steps = std::max(
        steps, 2 * std::abs(offsets[j].position) / (kPoseResolution * unit_of(probe.joints()[j])));
  }
  const int count = approach_time > 0 ? static_cast<int>(std::min(steps, kMostSteps)) : 0;
  Fault weakest;
  Vector pose(joints);
  for (int step = 1; step < count; ++step) {
    const double time = approach_time * step / count;
    for (size_t j = 0; j < joints; ++j) {
      motion[j] = target.at(j, set_point[j], time - lead) + fading(offsets[j], approach_time, time);
      pose[j] = motion[j].position;
    }
    if (Fault fault = probe.place(pose)) return fault;
    const Fault lack = forces ? probe.load(motion, 1) : Fault{};
    if (lack.depth > weakest.depth) weakest = lack;
  }
  return weakest;
}

std::set<BodyPair> always_touching(Probe& probe, ConstSpan pose) {
  constexpr int kPoses = 300;
  probe.place(pose);
  std::set<BodyPair> pairs = probe.touching();
  Random random(0);
  Vector other(pose.size());
  for (int k = 0; k < kPoses && !pairs.empty(); ++k) {
    for (size_t j = 0; j < pose.size(); ++j) {
      const Joint& joint = probe.joints()[j];
      const double reach = std::numbers::pi * unit_of(joint);
      other[j] = std::isinf(joint.range.width())
                     ? pose[j] + random.uniform(-reach, reach)
                     : random.uniform(joint.range.low, joint.range.high);
    }
    probe.place(other);
    const std::set<BodyPair> now = probe.touching();
    std::erase_if(pairs, [&](const BodyPair& pair) { return !now.contains(pair); });
  }
  return pairs;
}

}  // namespace surestep
