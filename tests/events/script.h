#pragma once

#include "core/base/random.h"
#include "core/control/spline.h"
#include "tests/events/rig.h"

// What a host and a stream do to a controller, drawn at random.
namespace surestep::events {

enum class Style { kPositions, kVelocities, kWholeMotion, kTool };

struct Target {
  Style style = Style::kPositions;
  Pair position = kHome, velocity{}, acceleration{};
  bool is_lost = false;
};

// A motion that is held, stepped or streamed, and that changes its kind now and then.
class Stream {
 public:
  // With `style`, it keeps to that one.
  Stream(Random random, std::optional<Style> style) : random_(random), fixed_style_(style) {}

  const Target& at(double time) {
    if (time >= change_at_) change(time);
    if (time < due_) return sent_;
    due_ += interval_ * (1 + jitter_ * random_.uniform(-0.5, 0.5));
    due_ = std::max(due_, time);
    if (random_.uniform() < dropped_) return sent_;
    for (size_t j = 0; j < 2; ++j) {
      const double angle = rates_[j] * (time - began_), rate = rates_[j], size = sizes_[j];
      sent_.position[j] = starts_[j] + size * (std::sin(angle + phase_) - std::sin(phase_));
      sent_.velocity[j] = size * rate * std::cos(angle + phase_);
      sent_.acceleration[j] = -size * square(rate) * std::sin(angle + phase_);
    }
    return sent_;
  }

  // From now on it says the same for ever, whatever velocity that has.
  void freeze() { change_at_ = due_ = kInfinity; }

 private:
  void change(double time) {
    constexpr std::array<double, 6> kRates{10, 30, 50, 100, 333, 1000};
    began_ = due_ = time;
    change_at_ = time + random_.uniform(0.1, 1.5);
    sent_.style = fixed_style_.value_or(static_cast<Style>(random_.bits() % 4));
    interval_ = 1 / kRates[random_.bits() % kRates.size()];
    jitter_ = random_.uniform() < 0.3 ? random_.uniform() : 0;
    dropped_ = random_.uniform() < 0.3 ? random_.uniform(0, 0.2) : 0;
    const bool moves = random_.uniform() < 0.7, steps = random_.uniform() < 0.3;
    phase_ = random_.uniform() < 0.5 ? kTwoPi / 4 : random_.uniform(0, kTwoPi);
    for (size_t j = 0; j < 2; ++j) {
      // The elbow stays bent, where the tool's place fixes the pose well.
      const double room = j == 0 ? 1.2 : 0.6;
      starts_[j] = steps ? kHome[j] + random_.uniform(-room, room) : sent_.position[j];
      const double left = std::max(room - std::abs(starts_[j] - kHome[j]), 0.0);
      sizes_[j] = moves ? std::min(random_.uniform(0, 0.5), left / 2) : 0;
      rates_[j] = random_.uniform(1, 4);
    }
  }

  Random random_;
  std::optional<Style> fixed_style_;
  Target sent_;
  double change_at_ = 0, began_ = 0, due_ = 0, interval_ = 0, jitter_ = 0, dropped_ = 0, phase_ = 0;
  Pair starts_{}, sizes_{}, rates_{};
};

enum Kind : size_t {
  kLostReadings,
  kLostTargets,
  kGap,  // in which the controller is not called
  kReset,
  kLateReadings,
  kRepeatedReadings,
  kJump,
  kSwitchedOff,
  kLoad,
  kKinds
};
inline constexpr std::array<const char*, kKinds> kKindNames{
    "lost readings",     "lost targets", "gap",          "reset", "late readings",
    "repeated readings", "jump",         "switched off", "load"};

struct Event {
  Kind kind;
  double start, end;
  double share;  // of the steps in that time that it strikes
  Pair size;
};

inline double spread_between(Random& random, double low, double high) {
  return low * std::pow(high / low, random.uniform());
}

// A sequence has some of the kinds, so that mild ones also meet without the others.
inline std::vector<Event> draw_events(Random& random, double duration, size_t kinds) {
  std::vector<Kind> chosen;
  while (chosen.empty()) {
    for (size_t kind = 0; kind < kinds; ++kind) {
      if (random.uniform() < 0.35) chosen.push_back(static_cast<Kind>(kind));
    }
  }
  std::vector<Event> events;
  const double pause = spread_between(random, 0.03, 0.5);
  for (double time = random.uniform(0, pause); time < duration;
       time += random.uniform(0, 2 * pause)) {
    const Kind kind = chosen[random.bits() % chosen.size()];
    const bool is_scattered = kind != kLoad && kind != kSwitchedOff && kind != kReset &&
                              kind != kJump && random.uniform() < 0.3;
    const double length = is_scattered    ? random.uniform(0.2, 1.5)
                          : kind == kLoad ? random.uniform(0.1, 2)
                                          : spread_between(random, 0.002, 0.3);
    const double size =
        kind == kLoad ? random.uniform(0.05, 0.5) : spread_between(random, 1e-3, 0.6);
    events.push_back(
        {kind,
         time,
         std::min(time + length, duration),
         is_scattered ? spread_between(random, 0.01, 0.4) : 1,
         {kind == kLoad ? size : size * random.uniform(-1, 1), size * random.uniform(-1, 1)}});
  }
  return events;
}

}  // namespace surestep::events
