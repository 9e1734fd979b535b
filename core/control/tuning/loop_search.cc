#include "core/control/tuning/loop_search.h"

#include <algorithm>

#include "core/control/tuning/loop_judge.h"

namespace surestep {
namespace {

// Among the hundred tones of an arm, ripple puts one three deviations off now and then. Flex moves
// a tone's neighbours too, so one that is alone must be further off to be certain.
double certain_deviations(const JointResponse& response, size_t tone, double period) {
  constexpr double kInCompany = 3, kAlone = 5, kSuspect = 2;
  for (const size_t beside : {tone - 1, tone + 1}) {
    if (beside >= kTones) continue;
    const Tone other = response.departure(beside, period);
    if (std::abs(other.value() - 1.0) > kSuspect * other.deviation) return kInCompany;
  }
  return kAlone;
}

// Each tone's distance from the small model. Without `doubts`, only what is certain counts. With
// them, a tone that is lost in noise counts for what flex could hide there: it grows with the
// frequency, so each higher tone limits it, and it ends at the inertia over the rotor's.
Vector departures(const JointFacts& facts, bool doubts) {
  const JointResponse& response = facts.response;
  const double period = facts.measured_period;
  Vector distances(kTones);
  double hidden = facts.inertia.rotor_ratio - 1;
  for (size_t k = kTones; k-- > 0;) {
    const Tone own = response.departure(k, period);
    const double away = doubts && facts.has_only_gap ? 0 : std::abs(own.value() - 1.0),
                 certain = away - certain_deviations(response, k, period) * own.deviation;
    hidden = std::min(hidden, std::hypot(away, own.deviation));
    distances[k] = !doubts ? std::max(certain, 0.0) : certain > 0 ? away : hidden;
    hidden =
        std::max(hidden, certain) * (k > 0 ? response.tones[k - 1].frequency / own.frequency : 0);
  }
  return distances;
}

double between_tones(const JointResponse& response, const Vector& values, double frequency) {
  size_t above = 0;
  while (above < kTones && response.tones[above].frequency < frequency) ++above;
  if (above == kTones) return values.back();
  const double high = response.tones[above].frequency;
  if (above == 0) return values.front() * frequency / high;
  const double low = response.tones[above - 1].frequency;
  return std::lerp(values[above - 1], values[above], (frequency - low) / (high - low));
}

// A force is held for longer at a longer period.
double delay_at(const JointFacts& facts, double period) {
  return facts.response.delay + std::max(0.0, period - facts.measured_period) / 2;
}

// A gear moves the loop of a motion by more than it moved the tones, if that motion is heavier.
LoopJudge judge_motion(const JointLoop& loop, const JointFacts& facts, double period,
                       double inertia) {
  constexpr double kGainDoubt = 0.15;
  constexpr double kShift = 1.1;  // of a resonance, with the pose and the load
  const Vector distances = departures(facts, true);
  const auto distance = [&](double frequency) {
    double most = facts.springs.empty() ? between_tones(facts.response, distances, frequency) : 0;
    for (const GearSpring& spring : facts.springs) {
      const double nearest =
          std::clamp(spring.rate / kTwoPi, frequency / kShift, frequency * kShift);
      most = std::max(
          most, facts.inertia.usual / facts.inertia.heard * std::abs(spring.departure(nearest)));
    }
    return most;
  };
  return {
      loop, period, [&](double frequency, const Complex& acting) {
        const double cut_off = std::abs(
            small_model(delay_at(facts, period), facts.response.lag, period, frequency) - acting);
        return std::hypot(kGainDoubt, kTwoPi * frequency * facts.response.doubt,
                          inertia / facts.inertia.usual * distance(frequency)) +
               cut_off / std::max(std::abs(acting), 0.05);
      }};
}

double heaviest_motion(const JointFacts& facts) {
  const bool resonates = !facts.springs.empty() ||
                         (!facts.has_only_gap && facts.response.resonance(facts.measured_period));
  // The worst pose, with every joint's phase at its worst, may use up half of the margin.
  constexpr double kRare = (1 - kLeastMargin) / (1 - kLeastMargin / 2);
  return std::max(facts.inertia.usual, resonates ? kRare * facts.inertia.coupled : 0);
}

// A joint's loop in its heaviest motion, where its gear counts most, and in its lightest, where its
// rates are highest.
class MotionJudge {
 public:
  MotionJudge(const JointLoop& loop, const JointFacts& facts, double period)
      : facts_(facts),
        heaviest_(heaviest_motion(facts)),
        heavy_(judge_motion(loop, facts, period, heaviest_)),
        light_(judge_motion(loop, facts, period, facts.inertia.lightest)) {}

  // It gives up once that is below `enough`.
  double margin(const JointLoop& loop, double enough = -kInfinity) const {
    const double heavy = heavy_(loop, facts_.rotor / heaviest_, enough).margin;
    if (heavy < enough || loop.link_share == 1) return heavy;
    return std::min(heavy, light_(loop, facts_.rotor / facts_.inertia.lightest, enough).margin);
  }
  bool is_quiet(const JointLoop& loop) const {
    const double usual = facts_.inertia.usual;
    return heavy_(loop, facts_.rotor / usual).jitter * facts_.response.position_noise * usual <=
           facts_.most_jitter;
  }

 private:
  const JointFacts& facts_;
  double heaviest_;
  LoopJudge heavy_, light_;
};

struct LoopChoice {
  double rate, estimate_share, link_share;
  double yielding = 0;
};

void choose(JointLoop& loop, const LoopChoice& choice, const Tuning& most) {
  loop.bandwidth = std::min(choice.rate, most.bandwidth);
  loop.gain_max = std::min(choice.rate, most.gain_max);
  loop.link_share = choice.link_share;
  loop.set_estimate(choice.estimate_share);
}

// The error for each unit of force, in the joint's lightest motion and in its usual one.
double yielding_of(const JointLoop& loop, const JointFacts& facts, double period) {
  if (!facts.sees_rotor) return 1 / loop.stiffness(loop.gain_max, period);
  double sum = 0;
  for (const double inertia : {facts.inertia.lightest, facts.inertia.usual}) {
    const auto [stiffness, damping] = loop.feedback(loop.gain_max, period, facts.rotor / inertia);
    sum +=
        ((1 + damping * loop.velocity_behind(period)) / stiffness + loop.position_behind(period)) /
        inertia;
  }
  return loop.worst_overshoot() * sum;
}

// The stiffest first.
std::vector<LoopChoice> ranked_choices(JointLoop loop, const JointFacts& facts,
                                       const ServoDesign& design) {
  constexpr double kRateStep = 0.93, kShareStep = 0.87, kLinkStep = 0.72;
  constexpr int kRates = 90, kShares = 30,
                kLinkShares = 8;  // the last keeps a damping ratio of 0.57
  const double period = design.plant.period;
  std::vector<LoopChoice> choices;
  double rate = std::max(design.tuning.bandwidth, design.tuning.gain_max);
  for (int attempt = 0; attempt < kRates; ++attempt, rate *= kRateStep) {
    for (int step = 0; step < kShares; ++step) {
      for (int cut = 0; cut < (facts.sees_rotor ? kLinkShares : 1); ++cut) {
        LoopChoice choice{rate, std::pow(kShareStep, step), std::pow(kLinkStep, cut)};
        choose(loop, choice, design.tuning);
        // The tube fades at the law's rates, so the estimates must not be slower.
        if (step > 0 && std::sqrt(loop.velocity_share) < rate * period) break;
        choice.yielding = yielding_of(loop, facts, period);
        choices.push_back(choice);
      }
    }
  }
  std::ranges::stable_sort(choices, {}, &LoopChoice::yielding);
  return choices;
}

}  // namespace

JointLoop stated_loop(const JointFacts& facts, const ServoDesign& design) {
  JointLoop loop = predicting_loop(design.rounded_delay(), 0, design);
  choose(loop, {kInfinity, 1, 1}, design.tuning);
  const Vector distances = departures(facts, false);
  const auto departure = [&](double frequency, const Complex&) {
    return between_tones(facts.response, distances, frequency);
  };
  loop.margin = LoopJudge(loop, design.plant.period, departure)(loop).margin;
  return loop;
}

JointLoop stiffest_loop(const JointFacts& facts, const ServoDesign& design) {
  const double period = design.plant.period;
  JointLoop loop = predicting_loop(delay_at(facts, period), facts.response.lag, design);
  const MotionJudge judge(loop, facts, period);
  for (const LoopChoice& choice : ranked_choices(loop, facts, design)) {
    choose(loop, choice, design.tuning);
    if (judge.margin(loop, kLeastMargin) >= kLeastMargin && judge.is_quiet(loop)) break;
  }
  loop.margin = judge.margin(loop);
  loop.rotor = facts.rotor;
  loop.usual_share = std::lerp(loop.link_share, 1, facts.rotor / facts.inertia.usual);
  return loop;
}

double margin_of(const JointLoop& loop, const JointFacts& facts, const ServoDesign& design) {
  return MotionJudge(loop, facts, design.plant.period).margin(loop);
}

}  // namespace surestep
