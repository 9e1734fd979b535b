#pragma once

#include "core/control/common/condition.h"
#include "core/control/common/part_state.h"

namespace surestep {

// Turns what the sensors say into a motion that can be believed, or says why there is none. It
// unwraps angles, estimates velocities that are not given, and bridges a few repeated packets.
class SensorCheck {
 public:
  struct Memory {
    double turns;  // that the encoder has wrapped
    double raw_position, raw_velocity;
    double resolution;                     // the least step that the position has made, or 0
    double still_time;                     // for which the position has read the same
    double claimed_speed, claimed_travel;  // that the joint must have had meanwhile
    double stale_time;                     // for which it has been certain that it has moved
    double slip, forgiven, slip_origin;    // of the position against the summed velocity
  };
  struct Whole {
    double readings, blind_time, leaps;
  };
  struct State {
    State(const ResidualState& all, Whole& own_whole, std::span<Memory> own)
        : whole(own_whole),
          joints(own),
          positions(all),
          velocities(all),
          expected(all),
          noise(all) {}

    Whole& whole;
    std::span<Memory> joints;
    // These are only read.
    PerJoint<&JointMemory::position> positions;
    PerJoint<&JointMemory::velocity> velocities;
    PerJoint<&JointMemory::expected> expected;
    PerJoint<&JointMemory::noise> noise;
  };
  struct Finding {
    bool is_usable = true;
    Stop stop = {};
    bool is_lost = false;  // it is not usable, and the next may go on from the last that was
  };

  // By this much an estimated velocity lags what the model does not foresee, in seconds.
  static constexpr double kEstimateLag = 0.002;

  explicit SensorCheck(const ServoDesign& design);

  // `raw.velocities` may be empty. `target` only tells on which side of its seam an encoder starts.
  Finding read(const State& state, const ArmMotion& raw, ConstSpan target, double elapsed);
  ArmMotion seen() const { return {positions_, velocities_}; }
  // How far each position may have slipped from the truth.
  ConstSpan slips() const { return slips_; }
  // For how long readings may be lost or repeated.
  double longest_bridge() const { return longest_stale_; }
  bool is_stale(const Memory& memory) const { return memory.stale_time > longest_stale_; }

 private:
  struct Sensor {
    bool turns;
    double unit, tolerance;
    Interval range;
    double hardest_braking;  // by friction
    double largest_leap;     // that could go unnoticed and do no harm
  };

  void start(const State& state, const ArmMotion& raw, ConstSpan target);
  void unwrap(const State& state, const ArmMotion& raw, size_t joint, double span);
  void note_repeats(Memory& memory, const ArmMotion& raw, size_t joint, double elapsed) const;
  void excuse_lateness();
  std::optional<size_t> find_leap(const State& state, double span) const;
  Stop sum_slips(const State& state, double span);
  void keep(const State& state, const ArmMotion& raw);

  double period_, longest_stale_;
  bool is_simulated_, has_servos_;
  std::vector<Sensor> sensors_;
  Vector positions_, velocities_, turns_, slips_;
  Vector paces_;  // the velocities, but for what the new positions have added to an estimate
  Vector gaps_;   // what each position has moved beyond its velocity
};

}  // namespace surestep
