#pragma once

#include "core/control/design.h"
#include "core/control/residual_state.h"

namespace surestep {

// What the parts of the residual servo have in common. Each part holds constants and scratch space,
// and names what it remembers in a State, which is a view of its host's array.

// One member of every joint's memory.
template <auto kMember>
class PerJoint {
 public:
  PerJoint(const ResidualState& state) : joints_(state.joints) {}
  auto& operator[](size_t joint) const { return joints_[joint].*kMember; }

 private:
  std::span<JointMemory> joints_;
};

struct ArmMotion {
  ConstSpan positions, velocities;
};

// The force that a joint's thresholds are shares of: its limit, or a guess where it has none.
inline Vector force_scales(const Plant& plant) {
  Vector scales = ModelScales(*plant.nominal).force;
  for (size_t j = 0; j < scales.size(); ++j) {
    const Joint& joint = plant.joints[j];
    scales[j] = std::min(
        scales[j], std::abs(joint.gear) * std::max(-joint.input_range.low, joint.input_range.high));
  }
  return scales;
}

// The fastest that a joint's force is changed while its loop is unknown, or is not the stated one.
// Drives limit that rate, and one that has fallen behind its commands makes any loop unstable. So
// unless force_rate_limit says, it is the lowest that we know of, Franka's, or two limits a second.
inline Vector cautious_rates(const ServoDesign& design) {
  constexpr double kLowestKnown = 1000, kLimitsPerSecond = 2;
  if (!design.task.force_rate_limit.empty()) return design.task.force_rate_limit;
  Vector rates = force_scales(design.plant);
  for (size_t j = 0; j < rates.size(); ++j)
    rates[j] = std::max(kLowestKnown / unit_of(design.plant.nominal->links[j]),
                        kLimitsPerSecond * rates[j]);
  return rates;
}

inline constexpr double kUsualGap = 0.0015;  // rad: the 5 arcminutes of an ordinary planetary gear

// The commands under way. Each part fills in its own fields of the newest.
class CommandQueue {
 public:
  CommandQueue(const ResidualState& state) : all_(state.commands), joints_(state.joints.size()) {}

  std::span<Command> acting_in(size_t periods) const {
    return all_.subspan(periods * joints_, joints_);
  }
  std::span<Command> newest() const { return all_.last(joints_); }
  size_t delay() const { return all_.size() / joints_ - 1; }

  // The newest begins as a copy of the one before.
  void move_up(std::span<const Motion> references) const {
    std::ranges::copy(all_.subspan(joints_), all_.begin());
    for (size_t j = 0; j < joints_; ++j) {
      newest()[j].reference = references[j];
      newest()[j].promise = kNoPromise;
    }
  }

  // The update comes this much after its time, so the references have moved on. In each whole
  // period that was lost, one more command has begun to act.
  void make_late(double lateness, double period) const {
    const auto lost = static_cast<size_t>(
        std::clamp(std::round(lateness / period), 0.0, static_cast<double>(delay())));
    for (size_t k = 0; k <= delay(); ++k) {
      for (size_t j = 0; j < joints_; ++j) {
        Command& command = acting_in(k)[j];
        const Motion reference = extrapolated(command.reference, lateness);
        command = acting_in(std::min(k + lost, delay()))[j];
        command.reference = reference;
      }
    }
  }

  // After a gap, over which the reference has not kept its acceleration. They move up once more.
  void lead_up_to(std::span<const Motion> references, double period) const {
    for (size_t k = 0; k <= delay(); ++k) {
      for (size_t j = 0; j < joints_; ++j)
        acting_in(k)[j].reference =
            extrapolated(references[j], -period * static_cast<double>(delay() + 1 - k));
    }
  }

  // At a start: until the first new command acts, the reference coasts. They move up once more.
  void coast(const ArmMotion& seen, double period) const {
    for (size_t k = 0; k <= delay(); ++k) {
      const double time = (static_cast<double>(k) - 1) * period;
      for (size_t j = 0; j < joints_; ++j) {
        Command& command = acting_in(k)[j];
        const double force = std::exchange(command, {}).force;
        command.reference = {seen.positions[j] + time * seen.velocities[j], seen.velocities[j]};
        command.promise = kNoPromise;
        command.force = force;
        command.velocity = seen.velocities[j];
      }
    }
  }

 private:
  std::span<Command> all_;
  size_t joints_;
};

}  // namespace surestep
