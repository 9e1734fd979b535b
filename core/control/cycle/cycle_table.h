#pragma once

#include <algorithm>
#include <array>

#include "core/base/views.h"
#include "core/learning/streams.h"

namespace surestep {

inline constexpr double kLongestCycle = 60;  // seconds
// A cycle that is like this many before it is their worst with a chance of one in one more.
inline constexpr size_t kRankedCycles = 19;

// Targets are the same if they are this near, in radians, beyond their travel over two knots.
inline constexpr double kSameTarget = 0.005;

// More than this is no correction of a small error. It may be a joint that is held.
inline double largest_shift(double uncorrected_error) {
  return std::min(3 * uncorrected_error + kSameTarget, 0.5);
}

// What is remembered of a repeated motion, at evenly spaced knots. This is a view of a host's
// state. Of what a cycle changes there are two banks: one in use, and one being made from it.
template <typename Values>
class CycleTableOf {
  template <typename Record>
  using Own = std::conditional_t<std::is_same_v<Values, Span>, Record, const Record>;

 public:
  static constexpr size_t kSlots = 64;
  struct Whole {
    double length;    // of the cycle, or 0 while none is remembered
    double revision;  // of the shifts
    double bank, learned, departures;
    double widening;                           // of the smoothing, as a share
    double ranked, threshold;                  // the latter is 0 while there is no envelope
    std::array<double, kRankedCycles> scores;  // each cycle's largest error over its shape
    double lately_left;                        // a bit for each recent cycle, the last one lowest
    std::array<double, kSlots> touched;        // in these parts of the last cycle
    // The cycle under way.
    double is_open, is_spoiled, has_departed, time, knot, count, score, told_of_length;
    std::array<double, kSlots> touching;
  };
  // A joint's errors leave out what a gear's sag may undo. A knot's peak has it all.
  struct Joint {
    double first_peak = 0, usual_peak = 0;  // of the error: uncorrected, and lately
    double best_peak = 0;                   // the least of the latter
    double excess = 0;                      // of the last cycle's error over the uncorrected one
    double peak = 0, shift_peak = 0;        // in this cycle: of the error, and of the shift
    double floor = 0;                       // of the shape
    double share = 1, caution = 0;  // of the shift that is used; halvings of the learning's rate
  };
  struct Knot {
    double target, error, peak;
    std::array<double, 2> shift, shape;
  };

  static double spacing(double period) { return std::max(period, 0.01); }
  static size_t size(size_t joints, double period, double longest) {
    const auto knots = static_cast<size_t>(std::min(longest, kLongestCycle) / spacing(period)) + 3;
    return kDoublesIn<Whole> + joints * (kDoublesIn<Joint> + knots * kDoublesIn<Knot>);
  }

  CycleTableOf(Values values, size_t joint_count, double period)
      : whole(records_in<Whole>(values)[0]),
        joints(records_in<Joint>(values.subspan(kDoublesIn<Whole>)).first(joint_count)),
        step(spacing(period)),
        knots_(
            records_in<Knot>(values.subspan(kDoublesIn<Whole> + joint_count * kDoublesIn<Joint>))) {
  }

  long room() const { return static_cast<long>(knots_.size() / joints.size()); }
  long knots_in(double time) const {
    return std::clamp<long>(static_cast<long>(as_count(time / step + 0.5)), 1, room());
  }
  long knot_at(double time) const { return static_cast<long>(as_count(time / step + 1e-6)); }
  size_t bank() const { return whole.bank != 0 ? 1 : 0; }
  Own<Knot>& at(long knot, size_t joint) const {
    return knots_[static_cast<size_t>(std::clamp<long>(knot, 0, room() - 1)) * joints.size() +
                  joint];
  }
  // The cycle's end runs into its start.
  Own<Knot>& around(long knot, size_t joint, long count) const {
    return at((knot % count + count) % count, joint);
  }
  double shape(long knot, size_t joint) const {
    return std::max(at(knot, joint).shape[bank()], joints[joint].floor);
  }

  Own<Whole>& whole;
  std::span<Own<Joint>> joints;
  double step;

 private:
  std::span<Own<Knot>> knots_;
};
using CycleTable = CycleTableOf<Span>;
using CycleView = CycleTableOf<ConstSpan>;

}  // namespace surestep
