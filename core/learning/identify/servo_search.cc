#include "core/learning/identify/servo_search.h"

#include "core/base/parallel.h"
#include "core/learning/identify/servo_cost.h"

namespace surestep {
namespace {

class ServoSearch {
 public:
  ServoSearch(const Link& given, std::vector<JointRun> runs)
      : cost_(given, std::move(runs)), sizes_(cost_.sizes()) {}

  void search_alone() {
    for (const ServoCandidate& start :
         {ServoCandidate{cost_.as_modelled()}, set_free(cost_.as_modelled()), set_free(as_seen()),
          as_geared(1.2), as_geared(2)})
      consider(start, kMany);
    switch_effects();
  }

  ServoEffects make() const { return best_.is_free & kMakeEffects; }

  // The best that this joint does with another's make, from its own values and from the model's.
  ServoCandidate made_like(const ServoSearch& other) {
    if (make() == other.make()) return best_;
    ServoCandidate own = best_, plain{cost_.as_modelled()};
    plain.values[kDeadTime] = other.best_.values[kDeadTime];
    plain.values[kFriction] = other.best_.values[kFriction];
    for (ServoCandidate* start : {&own, &plain}) {
      start->is_free = (start->is_free & ~kMakeEffects) | other.make();
      for (size_t value = 0; value < kServoValues; ++value) {
        if (kMakeEffects[value]) start->values[value] = other.best_.values[value];
      }
      if (other.make()[kFeedForward])
        start->values[kFeedForward] *= start->values[kLag] / other.best_.values[kLag];
      *start = cost_.improved(*start, kMany);
    }
    return own.cost < plain.cost ? own : plain;
  }

  // From here on it is a departure from that make which has to pay.
  void join(const ServoCandidate& alike) {
    const ServoEffects usual = alike.is_free & kMakeEffects;
    if (make() == usual) return;
    cost_.expect(usual);
    best_ = cost_.improved(best_, 0);
    consider(alike, 0);
    if (make() == usual) switch_effects();
  }

  Link link() { return std::isfinite(best_.cost) ? cost_.link_of(best_.values) : cost_.given(); }

 private:
  static constexpr int kFew = 3, kMany = 15;  // iterations

  void switch_effects() {
    for (size_t round = 0; round < kServoValues && std::isfinite(best_.cost); ++round) {
      const ServoCandidate base = best_;
      for (size_t value = kLag; value < kServoValues; ++value) try_switching(base, value);
      consider(best_, kMany);
      if (best_.is_free == base.is_free) break;
    }
  }

  void consider(const ServoCandidate& start, int iterations) {
    if (const ServoCandidate next = cost_.improved(start, iterations); next.cost < best_.cost)
      best_ = next;
  }

  static ServoCandidate set_free(const ServoValues& values) {
    ServoCandidate free{values};
    free.is_free[kLag] = free.is_free[kRotor] = true;
    return free;
  }

  // With no trust in the model's servo: sag, lag and friction each explain a share of the error.
  ServoValues as_seen() const {
    ServoValues values = cost_.as_modelled();
    const Interval range = cost_.range_of(kCompliance);
    const double compliance = std::clamp(sizes_.error / 3 / sizes_.force, range.low, range.high);
    values[kRotor] *= compliance / values[kCompliance];
    values[kCompliance] = compliance;
    values[kLag] = sizes_.error / sizes_.speed;
    values[kFriction] = sizes_.error / 6;
    return values;
  }

  // A small servo under a weight has both of these, and either alone explains little.
  ServoCandidate as_geared(double saturation) const {
    ServoCandidate geared{cost_.as_modelled()};
    geared.is_free[kFrictionPerLoad] = geared.is_free[kPerReach] = true;
    geared.values[kFrictionPerLoad] = 0.25;
    geared.values[kPerReach] = saturation / sizes_.distance;
    return geared;
  }

  // Where a value may lie. Far from the truth, a limit has no slope to follow.
  Vector guesses(const ServoCandidate& base, size_t value) const {
    switch (value) {
      case kFrictionPerLoad:
        return {0.25};
      case kStictionShare:
        return {0.3, 1};
      case kDeadBand:
        return {0.05 * sizes_.error, 0.3 * sizes_.error};
      case kIntegralRate:
        return {0.5, 3};
      case kFeedForward:
        return {0.7 * std::max(cost_.as_modelled()[kLag], base.values[kLag])};
      case kPerSpeed:
        return {1.05 / sizes_.speed, 1.5 / sizes_.speed};
      case kPerAcceleration:
        return {0.1 / sizes_.acceleration, 0.3 / sizes_.acceleration, 1.2 / sizes_.acceleration};
      case kPerReach:
        return {1.2 / sizes_.distance, 2 / sizes_.distance, 4 / sizes_.distance,
                8 / sizes_.distance};
      default:
        return {base.values[value]};
    }
  }

  // An effect may have stood in for one that was found later, so it can be dropped again too.
  void try_switching(const ServoCandidate& base, size_t value) {
    ServoCandidate next = base;
    next.is_free.flip(value);
    if (base.is_free[value]) {
      next.values[value] = 0;
      return consider(next, 2 * kFew);
    }
    for (const double guess : guesses(base, value)) {
      next.values = base.values;
      next.values[value] = guess;
      // What holds a joint at rest is known best.
      for (const size_t friction : {kFriction, kFrictionPerLoad})
        next.values[friction] /= value == kStictionShare ? 1 + guess / 2 : 1;
      consider(next, kFew);
      // These change what sag and lag mean, so that the base may be no guide to those.
      if (value != kIntegralRate && value != kFeedForward && value != kFrictionPerLoad) continue;
      std::copy_n((value == kFrictionPerLoad ? as_seen() : cost_.as_modelled()).begin(),
                  kFrictionPerLoad, next.values.begin());
      consider(next, 2 * kFew);
    }
  }

  ServoCost cost_;
  ServoCost::Sizes sizes_;
  ServoCandidate best_;
};

// Of the makes that some joint has shown, the one that explains them all best.
std::vector<ServoCandidate> best_common_make(std::vector<ServoSearch>& joints, size_t threads) {
  std::vector<ServoCandidate> best, tried(joints.size());
  double least = kInfinity;
  for (auto donor = joints.begin(); donor != joints.end(); ++donor) {
    if (std::ranges::find(joints.begin(), donor, donor->make(), &ServoSearch::make) != donor)
      continue;
    parallel_for(joints.size(), threads,
                 [&](size_t j, size_t) { tried[j] = joints[j].made_like(*donor); });
    double cost = 0;
    for (const ServoCandidate& own : tried) cost += own.cost;
    if (cost < least) best = tried;
    least = std::min(least, cost);
  }
  return best;
}

}  // namespace

NominalModel search_servos(NominalModel model, std::vector<std::vector<JointRun>> runs,
                           size_t threads) {
  std::vector<ServoSearch> joints;
  std::vector<Link*> links;
  for (size_t j = 0; j < model.size(); ++j) {
    if (runs[j].empty()) continue;
    joints.emplace_back(model.links[j], std::move(runs[j]));
    links.push_back(&model.links[j]);
  }
  parallel_for(joints.size(), threads, [&](size_t j, size_t) { joints[j].search_alone(); });
  const std::vector<ServoCandidate> alike = best_common_make(joints, threads);
  parallel_for(joints.size(), threads, [&](size_t j, size_t) {
    if (!alike.empty()) joints[j].join(alike[j]);
    *links[j] = joints[j].link();
  });
  return model;
}

}  // namespace surestep
