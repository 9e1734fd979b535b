#pragma once

#include "tests/events/hosts.h"

// What the manual says of any sequence of events. docs/first-run.md has these figures.
namespace surestep::events {

// The reference stays within the span of its recent targets and of the place where it last started.
class SpanCheck {
 public:
  void add_target(double time, const Target& target) {
    const bool is_tool = target.style == Style::kTool;
    add(time, target.position, target.velocity);
    // The tool has the same place with the elbow the other way.
    const auto [shoulder, elbow] = target.position;
    if (is_tool && may_have_flipped_) add(time, {shoulder + elbow, -elbow}, target.velocity);
    // The solver takes the short way round, although that may end at a limit.
    if (!is_tool || !may_go_round_) return;
    for (const double end : {-kRange, kRange}) add(time, {end, end}, {});
  }

  void add_start(double time, const Pair& position, const Pair& velocity) {
    add(time, position, velocity);
    may_have_flipped_ |= position[1] < 0.3 || std::abs(position[0] - kHome[0]) > 1.3;
    may_go_round_ |= std::max(std::abs(position[0]), std::abs(position[1])) > 0.8 * kRange;
  }
  // The solver keeps to the side on which the arm was found, and rests where a limit ends that.
  bool is_cornered(const Pair& reference) const {
    return (may_have_flipped_ || may_go_round_) &&
           std::max(std::abs(reference[0]), std::abs(reference[1])) > 0.95 * kRange;
  }

  // By how many margins it is outside.
  double excess(double time, const Pair& reference) {
    // A start has one slack of 0.05 rad for braking and one for the approach, and the tracker's own
    // overrun may come on top.
    constexpr double kMemory = 4, kLeastMargin = 0.12, kRunOn = 0.1;
    constexpr double kBraking = 10;  // the least of any rig's references, in rad/s²
    while (stretches_.size() > 1 && stretches_.front().start < time - kMemory - kStretch)
      stretches_.pop_front();
    double most = 0;
    for (size_t j = 0; j < 2; ++j) {
      Interval span{kInfinity, -kInfinity};
      double speed = 0;
      for (const Stretch& stretch : stretches_) {
        span = {std::min(span.low, stretch.spans[j].low),
                std::max(span.high, stretch.spans[j].high)};
        speed = std::max(speed, stretch.speeds[j]);
      }
      most = std::max(most, std::max(span.low - reference[j], reference[j] - span.high) /
                                (kLeastMargin + kRunOn * speed + square(speed) / kBraking));
    }
    return most;
  }

  void forget() { stretches_.clear(); }

 private:
  static constexpr double kStretch = 0.5;
  struct Stretch {
    double start;
    std::array<Interval, 2> spans;
    Pair speeds;
  };

  void add(double time, const Pair& position, const Pair& velocity) {
    if (stretches_.empty() || time > stretches_.back().start + kStretch)
      stretches_.push_back({time, {{{position[0], position[0]}, {position[1], position[1]}}}, {}});
    Stretch& last = stretches_.back();
    for (size_t j = 0; j < 2; ++j) {
      last.spans[j] = {std::min(last.spans[j].low, position[j]),
                       std::max(last.spans[j].high, position[j])};
      last.speeds[j] = std::max(last.speeds[j], std::abs(velocity[j]));
    }
  }

  std::deque<Stretch> stretches_;
  bool may_have_flipped_ = false, may_go_round_ = false;
};

// While it tracks, the arm is inside its promise, but for a moment after a sensor has lied. Under a
// force that it has not noticed, it may be outside by what the sensor's noise can hide.
class PromiseCheck {
 public:
  explicit PromiseCheck(const Rig& rig) : hidden_(10 * rig.noise[0]) {}

  void note_lie(double time) { lying_until_ = time + 0.1; }
  void note_force(double time) { forced_until_ = time + 1; }

  bool holds(double time, const Pair& position, const Answer& answer) const {
    bool is_inside = true;
    for (size_t j = 0; answer.is_tracking && time > lying_until_ && j < 2; ++j)
      is_inside &= std::abs(position[j] - answer.reference[j]) <=
                   answer.promise[j] + (time <= forced_until_ ? hidden_ : 0);
    return is_inside;
  }

 private:
  double hidden_, lying_until_ = -1, forced_until_ = -1;
};

// Returns the name of a limit that is broken, or null.
class LimitCheck {
 public:
  explicit LimitCheck(const Rig& rig) : rig_(rig) { skip_rate(); }

  void note_start(double time, const Pair& velocity) {
    constexpr double kBrakingTime = 1.5;
    if (time > fast_until_) start_speed_ = 0;
    start_speed_ = std::max({start_speed_, std::abs(velocity[0]), std::abs(velocity[1])});
    fast_until_ = time + kBrakingTime;
    has_last_ = false;
  }
  // The plugin shows its commands as they come out of the simulated delay.
  void skip_rate() { unrated_ = rig_.delay + 2; }

  const char* broken(double time, const Answer& answer, bool is_following) {
    const char* fault = nullptr;
    for (size_t j = 0; j < 2; ++j) {
      if (!(std::abs(answer.command[j]) <= (rig_.has_servos ? kRange : kForceLimits[j])))
        fault = "the command's range";
      if (unrated_ == 0 &&
          std::abs(answer.command[j] - last_.command[j]) > rig_.force_rate * rig_.period())
        fault = "the force's rate";
      const double fastest = std::max(kSpeedLimit, time < fast_until_ ? 1.2 * start_speed_ : 0);
      if (is_following && has_last_ &&
          std::abs(answer.reference[j] - last_.reference[j]) > 1.02 * fastest * (time - last_time_))
        fault = "the reference's speed";
    }
    // A fault leaves the reference standing.
    if (!has_last_ || answer.reference != last_.reference) last_time_ = time;
    last_ = answer;
    unrated_ = std::max(unrated_ - 1, 0);
    has_last_ = is_following;
    return fault;
  }

 private:
  Rig rig_;
  Answer last_;
  double last_time_ = 0, start_speed_ = 0, fast_until_ = 0;
  bool has_last_ = false;
  int unrated_ = 0;
};

}  // namespace surestep::events
