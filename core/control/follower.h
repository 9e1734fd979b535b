#pragma once

#include "core/base/statistics.h"
#include "core/control/spline.h"

namespace surestep {

struct FollowerLimits {
  double speed, acceleration;
  Interval range;
  double period;
  double lead;       // the output is for this long after the input
  double jump_time;  // that a jump should take, or 0 for as little as the limits allow
};

// Turns what is asked of one joint into a motion that it can make.
//
// Values that keep coming are a stream: their speed is estimated, and they are followed closely. A
// lone value is a jump, which is made without overshoot. Either way a critically damped tracker of
// the third order keeps to the limits, and its acceleration has no steps. A stream that slows down
// is not followed past the place where it would come to rest.
struct Follower {
  // A stream whose values come more seldom than this is followed about one value behind.
  static constexpr double kUnnoticedLag = 0.01;

  // `target` has a velocity and an acceleration only if `complete`.
  void start(const FollowerLimits& limits, const Motion& target, bool complete);
  void advance(const FollowerLimits& limits, const Motion& target, bool complete);
  // Nobody listens during the next `time`, so a stream runs on through it.
  void excuse_silence(double time) { unheard += time; }
  // The latest target, as advance() took it.
  Motion latest() const { return was_complete != 0 ? timed.motion : Motion{asked}; }

  Motion output;
  double jerk;
  double asked;
  double age, interval, arrivals;  // of the latest value; between values; in this stream
  double estimate, speed;          // of the stream, when the latest value came
  double pace;                     // the speed limit of the jump under way
  Motion last_goal;
  double was_complete;
  double unheard;  // the part of `age` in which nobody listened
  // The stream's motion at its latest value, smoothed only as much as the stream is rough.
  struct Trend {
    Motion motion;
    double scatter = 0, last_innovation = 0;
  };
  // A sender takes its values when it sends them, or at even times that their arrivals do not show.
  // So one trend goes by the clock, and one counts values. The smoother is believed.
  Trend timed, counted;
  double unevenness = 0;  // of the latest intervals, over their mean
};

}  // namespace surestep
