#include "core/control/tuning/gain_search.h"

#include <algorithm>
#include <map>

#include "core/base/random.h"
#include "core/control/tuning/loop_model.h"

namespace surestep {
namespace {

// How far the tones surely lie from the delay and the lag, joined by straight lines. What their
// noise hides is left to the supervisor.
double measured_departure(const JointFacts& facts, double frequency) {
  constexpr double kDeviations = 2.5, kOverNeighbours = 3;
  const auto distance_of = [&](size_t k) {
    if (k >= kTones) return 0.0;
    const Tone tone = facts.response.departure(k, facts.measured_period);
    return std::max(std::abs(tone.value() - 1.0) - kDeviations * tone.deviation, 0.0);
  };
  double below = 0, last = 0;
  for (size_t k = 0; k < kTones && facts.response.tones[k].frequency > 0; ++k) {
    const Tone& tone = facts.response.tones[k];
    // Cogging puts one tone off now and then. A gear moves its neighbours too.
    const double distance = std::min(
        distance_of(k), kOverNeighbours * std::max(distance_of(k - 1), distance_of(k + 1)));
    if (tone.frequency >= frequency)
      return std::lerp(last, distance, (frequency - below) / (tone.frequency - below));
    below = tone.frequency;
    last = distance;
  }
  return last;
}

// A gear moves the loop of a heavy motion by more than that of a light one.
LoopModel model_of(const JointLoop& loop, const JointFacts& facts, double inertia) {
  constexpr double kGainUncertainty = 0.15;
  return {loop, loop.rotor / inertia, facts.slack, [&](double frequency) {
            return std::hypot(kGainUncertainty, kTwoPi * frequency * facts.response.doubt,
                              inertia / facts.inertia.usual * measured_departure(facts, frequency));
          }};
}

// How many steps each of a loop's shares is from where the search begins.
enum Share : size_t { kGivenPosition, kGivenVelocity, kLinks, kIntegral, kShares };
using Steps = std::array<int, kShares>;

class GainSearch {
 public:
  GainSearch(const JointLoop& loop, const JointFacts& facts)
      : highest_(loop),
        loop_(loop),
        facts_(facts),
        heavy_(model_of(loop, facts,
                        std::max(facts.inertia.usual, kRarePose * facts.inertia.coupled))),
        light_(model_of(loop, facts, facts.inertia.lightest)) {}

  // Takes the best single step for as long as one helps.
  Steps descend(Steps steps) {
    for (Steps before{-1}; std::exchange(before, steps) != steps;) {
      for (size_t share = 0; share < kShares; ++share) {
        for (const int change : {-1, 1}) {
          Steps next = before;
          next[share] += change;
          if (is_allowed(next) && tried(next).yielding < kWorthwhile * tried(steps).yielding)
            steps = next;
        }
      }
    }
    return steps;
  }

  struct Trial {
    double rate, yielding;
  };
  const Trial& tried(const Steps& steps) {
    const auto found = trials_.find(steps);
    return found != trials_.end() ? found->second : trials_[steps] = try_out(steps);
  }

  const JointLoop& loop_at(const Steps& steps, double rate) {
    const auto share = [&](Share which) { return std::pow(kShareStep, steps[which]); };
    loop_.observer = {share(kGivenPosition),
                      steps[kGivenVelocity] < kMostSteps ? share(kGivenVelocity) : 0};
    loop_.link_share = std::pow(kLinkStep, steps[kLinks]);
    loop_.integral_share = kIntegralStep * steps[kIntegral];
    loop_.bandwidth = std::min(rate, highest_.bandwidth);
    loop_.gain_max = std::min(rate, highest_.gain_max);
    loop_.gain_min = std::min(rate, highest_.gain_min);
    return loop_;
  }

  double margin(const JointLoop& loop) const {
    return std::min(heavy_.figures(loop, {}).modulus_margin,
                    light_.figures(loop, {}).modulus_margin);
  }

  static constexpr int kMostSteps = 12;

  bool is_allowed(const Steps& steps) const {
    return std::ranges::all_of(steps, [](int step) { return step >= 0 && step <= kMostSteps; }) &&
           steps[kIntegral] <= kMostIntegralSteps &&
           (steps[kGivenVelocity] == kMostSteps || std::isfinite(facts_.noise.velocity));
  }

  // The error for each unit of force, or infinity if the loop does not keep its limits.
  double yielding(const JointLoop& loop) const {
    const SensorNoise noise{facts_.noise.position,
                            loop.observer.given_velocity > 0 ? facts_.noise.velocity : 0};
    const LoopModel::Figures heavy = heavy_.figures(loop, noise);
    if (!(heavy.modulus_margin >= kLeastMargin) ||
        heavy.jitter * facts_.inertia.reach > facts_.most_jitter)
      return kInfinity;
    const LoopModel::Figures light = loop.link_share < 1 ? light_.figures(loop, noise) : heavy;
    if (!(light.modulus_margin >= kLeastMargin)) return kInfinity;
    return heavy.yielding / facts_.inertia.usual + light.yielding / facts_.inertia.lightest;
  }

 private:
  static constexpr double kShareStep = 0.75, kLinkStep = 2.0 / 3, kIntegralStep = 0.25,
                          kWorthwhile = 0.995;
  static constexpr int kMostIntegralSteps = 2;  // more would hunt against friction and backlash
  static constexpr double kRarePose = 0.8;  // so the very worst one may use up some of the margin

  // The highest rate that keeps the limits, by bisection of its logarithm.
  Trial try_out(const Steps& steps) {
    constexpr double kLowest = 1.0 / 64;  // of the design's
    constexpr int kHalvings = 7;
    double high = std::max(highest_.bandwidth, highest_.gain_max);
    if (const double own = yielding(loop_at(steps, high)); std::isfinite(own)) return {high, own};
    Trial low{kLowest * high, kInfinity};
    for (int k = 0; k < kHalvings; ++k) {
      const double rate = std::sqrt(low.rate * high), own = yielding(loop_at(steps, rate));
      std::isfinite(own) ? static_cast<void>(low = {rate, own}) : static_cast<void>(high = rate);
    }
    return low;
  }

  const JointLoop& highest_;
  JointLoop loop_;
  const JointFacts& facts_;
  LoopModel heavy_, light_;
  std::map<Steps, Trial> trials_;
};

// The margin alone does not show that a loop is stable, so the gain rises from none. The cap is for
// a servo's limits on speed and acceleration, which a larger correction meets, and then lags.
JointLoop stiffest_round_servo(JointLoop loop, const JointFacts& facts) {
  constexpr double kMostFeedback = 3;
  constexpr int kGains = 24;
  const LoopModel model = model_of(loop, facts, facts.inertia.usual);
  const double highest = std::min(loop.gain_max, kMostFeedback);
  double best = 0, least = worst_response(loop, 0, 1).sudden;
  for (int k = 1; k <= kGains; ++k) {
    loop.gain_max = highest * k / kGains;
    const LoopModel::Figures figures = model.figures(loop, facts.noise);
    const double worst = worst_response(loop, loop.gain_max, 1).sudden;
    if (!(figures.modulus_margin >= kLeastMargin && figures.jitter <= facts.most_jitter &&
          worst < least))
      break;
    best = loop.gain_max;
    least = worst;
  }
  loop.gain_max = best;
  loop.gain_min = std::min(loop.gain_min, best);
  return loop;
}

}  // namespace

// Descents begin with the given velocity and without, and with the links' whole share and a small
// one.
JointLoop stiffest_loop(const JointLoop& loop, const JointFacts& facts) {
  if (loop.servo) return stiffest_round_servo(loop, facts);
  GainSearch search(loop, facts);
  constexpr double kClearlyBetter = 0.95;
  std::optional<Steps> best;
  for (const Steps& filter : {Steps{0, 0, 0, 1}, Steps{3, GainSearch::kMostSteps, 0, 1}}) {
    if (!search.is_allowed(filter)) continue;
    Steps start = filter;
    for (Steps other = filter; other[kLinks] += 3, search.is_allowed(other);)
      if (search.tried(other).yielding < search.tried(start).yielding) start = other;
    const Steps found = search.descend(start);
    if (!best || search.tried(found).yielding < kClearlyBetter * search.tried(*best).yielding)
      best = found;
  }
  return search.loop_at(*best, search.tried(*best).rate);
}

bool keeps_limits(const JointLoop& loop, const JointFacts& facts) {
  return std::isfinite(GainSearch(loop, facts).yielding(loop));
}

double modulus_margin(const JointLoop& loop, const JointFacts& facts) {
  return GainSearch(loop, facts).margin(loop);
}

}  // namespace surestep
