#include "core/control/reference_blend.h"

#include <algorithm>

#include "core/control/sines.h"

namespace surestep {
namespace {

// The user's approach_time is left out of it, so that tuning leaves the data as they are.
constexpr double kExcitationApproach = 1.5;

}  // namespace

Goal::Goal(const ServoDesign& design, bool exciting, double seed)
    : design_(design), exciting_(exciting), seed_(seed), lead_(exciting ? 0 : design.lead_time()) {}

Motion Goal::at_own_time(size_t joint, double set_point, double time) const {
  if (!exciting_ && design_.task.streamed) return {set_point};
  return exciting_ ? excitation_target(design_, seed_, joint, set_point, time)
                   : design_.target.at(joint, set_point, time);
}

Motion Goal::at(size_t joint, double set_point, double time) const {
  return at_own_time(joint, set_point, time - lead_);
}

double Goal::end_time() const {
  return design_.target.end_time() /
         (exciting_ ? design_.excitation_pace / design_.target.hurry() : 1);
}

bool Goal::ends_between(double earlier, double later) const {
  const double end = end_time();
  return end > 0 && !design_.target.repeats() && (exciting_ || !design_.task.streamed) &&
         earlier - lead_ <= end && later - lead_ > end;
}

Motion Goal::run_on(size_t joint, double set_point, double time) const {
  const double end = end_time();
  Motion last = at_own_time(joint, set_point, end);
  last.position += last.velocity * (time - lead_ - end);
  return last;
}

double Goal::approach_time() const {
  return exciting_ ? kExcitationApproach : design_.tuning.approach_time;
}

Motion ReferenceBlend::offset_now(size_t joint) const {
  const ConstSpan offset = state_.offsets.subspan(3 * joint, 3);
  return fading({offset[0], offset[1], offset[2]}, goal_.approach_time(), time_ - state_.start);
}

void ReferenceBlend::aim_from(size_t joint, const Motion& present) const {
  const Motion gap = present + goal_.at(joint, state_.set_point[joint], time_) * -1;
  const Span offset = state_.offsets.subspan(3 * joint, 3);
  offset[0] = gap.position;
  offset[1] = gap.velocity;
  offset[2] = gap.acceleration;
}

void ReferenceBlend::start(ConstSpan positions, ConstSpan velocities, ConstSpan set_point) const {
  std::ranges::copy(set_point.empty() ? positions : set_point, state_.set_point.begin());
  for (size_t j = 0; j < positions.size(); ++j) aim_from(j, {positions[j], velocities[j], 0});
  state_.start = time_;
}

void ReferenceBlend::follow(ConstSpan set_point) const {
  const Span held = state_.set_point;
  const bool moved =
      !set_point.empty() && goal_.follows_set_point() && !std::ranges::equal(held, set_point);
  const bool ended = goal_.ends_between(state_.start, time_);
  if (!moved && !ended) return;
  for (size_t j = 0; j < held.size(); ++j) {
    const Motion present =
        offset_now(j) + (ended ? goal_.run_on(j, held[j], time_) : goal_.at(j, held[j], time_));
    if (moved) held[j] = set_point[j];
    aim_from(j, present);
  }
  state_.start = time_;
}

void ReferenceBlend::write(Span positions, Span velocities) const {
  for (size_t j = 0; j < positions.size(); ++j) {
    const Motion reference = at(j);
    positions[j] = reference.position;
    velocities[j] = reference.velocity;
  }
}

}  // namespace surestep
