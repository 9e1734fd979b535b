#include "scenarios/program/task/pose_search.h"

#include <algorithm>
#include <cmath>

#include "core/base/random.h"

namespace surestep {
namespace {

class PoseSearch {
 public:
  PoseSearch(MotionSweep& sweep, const Vector& wanted, const Allowance& allowance)
      : sweep_(sweep), joints_(sweep.probe().joints()), wanted_(wanted), allowance_(allowance) {
    for (size_t j = 0; j < joints_.size(); ++j) rooms_.push_back(sweep.room(j, allowance));
  }

  std::optional<Vector> run() {
    constexpr size_t kTriesPerJoint = 600, kMostTries = 4000;
    if (std::ranges::any_of(rooms_, [](const Interval& room) { return room.width() < 0; }))
      return std::nullopt;
    origin_ = tidied(wanted_);
    if (offer(origin_)) return best_;
    const size_t tries = std::min(kTriesPerJoint * joints_.size(), kMostTries);
    for (size_t k = 0; k < tries; ++k) {
      if (offer(scattered(static_cast<double>(k) / static_cast<double>(tries)))) draw_back();
    }
    return best_;
  }

 private:
  // Inside the ranges, and in round figures wherever it differs from what was wanted.
  Vector tidied(Vector pose) const {
    for (size_t j = 0; j < pose.size(); ++j) {
      const Interval& room = rooms_[j];
      if (pose[j] == wanted_[j] && pose[j] >= room.low && pose[j] <= room.high) continue;
      const double grid = joints_[j].slides ? 1e4 : 1e3;
      const double low = std::ceil(room.low * grid), high = std::floor(room.high * grid);
      pose[j] =
          low > high ? room.middle() : std::clamp(std::round(pose[j] * grid), low, high) / grid;
    }
    return pose;
  }

  double distance(const Vector& pose) const {
    double sum = 0;
    for (size_t j = 0; j < pose.size(); ++j)
      sum += square((pose[j] - wanted_[j]) / unit_of(joints_[j]));
    return std::sqrt(sum);
  }

  // Keeps a pose that is nearer than the best so far, and fits.
  bool offer(const Vector& candidate) {
    constexpr double kWorthwhile = 2e-3;
    const Vector pose = tidied(candidate);
    if (best_ && distance(pose) > distance(*best_) - kWorthwhile) return false;
    if (!sweep_.fits(pose, allowance_)) return false;
    best_ = pose;
    return true;
  }

  // The reach grows with `progress`. Few joints move at a time, since few are usually at fault.
  Vector scattered(double progress) {
    constexpr double kNearest = 0.05, kFurthest = 4;
    double reach = kNearest * std::pow(kFurthest / kNearest, std::min(1.5 * progress, 1.0));
    if (best_) reach = distance(*best_);
    const double share = random_.uniform();
    Vector pose = origin_;
    const size_t certain = random_.bits() % pose.size();
    for (size_t j = 0; j < pose.size(); ++j) {
      if (j == certain || random_.uniform() < square(share))
        pose[j] += reach * unit_of(joints_[j]) * random_.uniform(-1, 1);
    }
    return pose;
  }

  // Towards the origin: joint by joint, and then at random, which slides along an obstacle.
  void draw_back() {
    for (const double share : {1.0, 0.5, 0.25, 0.1, 0.03}) {
      for (size_t j = 0; j < origin_.size(); ++j) {
        Vector pose = *best_;
        do pose[j] += share * (origin_[j] - pose[j]);
        while (offer(pose));
      }
    }
    for (size_t k = 0; k < 20 * origin_.size(); ++k) {
      Vector pose = *best_;
      const double step = 0.2 * random_.uniform() * distance(pose);
      for (int moved = 0; moved < 2; ++moved) {
        const size_t j = random_.bits() % pose.size();
        pose[j] += step * unit_of(joints_[j]) * random_.normal();
      }
      offer(pose);
    }
  }

  MotionSweep& sweep_;
  const std::vector<Joint>& joints_;
  const Vector& wanted_;
  Allowance allowance_;
  std::vector<Interval> rooms_;
  Vector origin_;  // the nearest that the joints' ranges allow
  std::optional<Vector> best_;
  Random random_{0};
};

}  // namespace

std::optional<Vector> nearest_set_point(MotionSweep& sweep, const Vector& wanted,
                                        const Allowance& allowance) {
  return PoseSearch(sweep, wanted, allowance).run();
}

}  // namespace surestep
