#include "scenarios/program/task/excitation_room.h"

#include <algorithm>
#include <cmath>

#include "core/base/random.h"
#include "core/control/sines.h"
#include "scenarios/program/task/finding.h"

namespace surestep {
namespace {

constexpr int kClearPoses = 1500;  // in a row, before the amplitudes are trusted
constexpr int kMostPoses = 40000;
constexpr double kShrink = 0.8;
constexpr double kLooseTracking = 0.025;
constexpr double kOvershoot = 1.05;  // the excitation's gentle loop tracks loosely

class ExcitationSampler {
 public:
  ExcitationSampler(MotionSweep& sweep, const LoopDesign& design, ConstSpan set_point)
      : sweep_(sweep),
        design_(design),
        set_point_(set_point),
        waves_(set_point.size()),
        errors_(design.task.excite_shift.size()) {}

  void draw() {
    instant_ = random_.bits() % sweep_.instants().size();
    for (double& wave : waves_) wave = kOvershoot * random_.uniform(-1, 1);
    // Beside an obstacle the rare corners count too.
    for (size_t j = 0; j < errors_.size(); ++j) {
      waves_[j] = std::clamp(2 * waves_[j], -kOvershoot, kOvershoot);
      errors_[j] = std::copysign(kLooseTracking, waves_[j]);
    }
  }

  Fault fault(const Vector& amplitudes) {
    Vector pose;
    for (size_t j = 0; j < waves_.size(); ++j) {
      const ExcitationShape shape = excitation_shape(design_, j, set_point_[j], amplitudes[j]);
      const double centre = design_.target.follows_file() ? 0 : shape.set_point;
      pose.push_back(
          shape({centre + sweep_.instants()[instant_][j].position}, {waves_[j]}).position +
          (errors_.empty() ? 0 : errors_[j] * (design_.plant.joints[j].slides ? 0.25 : 1)));
    }
    const Fault obstructed = sweep_.probe().place(pose);
    return obstructed ? obstructed : sweep_.probe().load(std::vector<Motion>(pose.size()), 1);
  }

 private:
  MotionSweep& sweep_;
  const LoopDesign& design_;
  ConstSpan set_point_;
  Random random_{0};
  size_t instant_ = 0;
  Vector waves_, errors_;  // the latter only near an obstacle that it was shifted from
};

// The joint whose shrinking relieves the drawn pose most. If none does, they all shrink.
void shrink(ExcitationSampler& sampler, const Fault& fault, Vector& amplitudes) {
  std::optional<size_t> best;
  double least = 0.999 * fault.depth;
  for (size_t j = 0; j < amplitudes.size(); ++j) {
    Vector tried = amplitudes;
    tried[j] *= kShrink;
    const double depth = sampler.fault(tried).depth;
    if (depth < least) best = j;
    least = std::min(least, depth);
  }
  for (size_t j = 0; j < amplitudes.size(); ++j)
    amplitudes[j] *= !best ? std::sqrt(kShrink) : j == *best ? kShrink : 1;
}

}  // namespace

ExcitationRoom excitation_room(MotionSweep& sweep, const LoopDesign& design, ConstSpan set_point) {
  Vector amplitudes;
  for (size_t j = 0; j < set_point.size(); ++j) {
    amplitudes.push_back(
        excitation_shape(design, j, set_point[j], design.learning.excite_amplitude[j]).amplitude);
  }
  const Vector none(amplitudes.size());
  ExcitationSampler sampler(sweep, design, set_point);
  ExcitationRoom room;
  // A thin obstacle close by takes up few of the poses, and the sines sweep through them all.
  const int care = design.task.excite_shift.empty() ? 1 : 15;
  for (int drawn = 0, clear = 0; drawn < care * kMostPoses && clear < care * kClearPoses;
       ++drawn, ++clear) {
    sampler.draw();
    const Fault fault = sampler.fault(amplitudes);
    if (!fault || sampler.fault(none)) continue;  // no amplitude mends the target's own fault
    if (!room.fault) room.fault = fault;
    shrink(sampler, fault, amplitudes);
    clear = 0;
  }
  for (size_t j = 0; room.fault && j < amplitudes.size(); ++j)
    room.amplitudes.push_back(rounded_down(amplitudes[j]));
  return room;
}

}  // namespace surestep
