#include "core/control/tuning/loop_tuning.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/base/random.h"
#include "core/control/common/part_state.h"
#include "core/control/tuning/gain_search.h"
#include "core/control/tuning/servo_lags.h"
#include "core/learning/identify/hidden_motion.h"
#include "core/learning/model/servo_windows.h"
#include "core/learning/model/sticking.h"

namespace surestep {
namespace {

constexpr size_t kLevels = kGentleLevel + 1, kFittedLevels = kLevels + 2;
constexpr double kJitterShare = 0.02;  // of the force limit
constexpr size_t kSlackLevel = 4;  // the first that bears a rotor which has all but lost its link

// The more of a joint's inertia lies behind its gear, the more a gear that flexes raises the loop's
// gain, so the lower its links' rates and the smoother its estimate. The user's gains are left out,
// so that tuning them leaves the data as they are.
std::vector<ArmLoop> gentle_levels(const ServoDesign& design, double delay, double lag) {
  constexpr double kGentlest = 28;        // 1/s, for a joint that is all rotor
  constexpr double kSlowIntegral = 0.08;  // slow enough for an arm far heavier than its model
  constexpr double kRateCut = 0.75, kLinkCut = 0.8;  // at each level
  const ModelScales scales(*design.plant.nominal);
  const Vector rates = cautious_rates(design);
  std::vector<ArmLoop> levels(kLevels);
  for (size_t level = 0; level < kLevels; ++level) {
    for (size_t j = 0; j < rates.size(); ++j) {
      const Link& link = design.plant.nominal->links[j];
      const double ratio = rotor_ratio(link, scales.inertia[j], scales.force[j]);
      JointLoop& loop = levels[level].joints.emplace_back(delay, lag, design);
      loop.bandwidth = loop.gain_min = loop.gain_max =
          std::min(design.residual_rates().gain_max / 3, kGentlest) * std::pow(kRateCut, level);
      loop.link_share = std::pow(ratio, -0.2) * std::pow(kLinkCut, level);
      loop.observer.position = loop.observer.given_velocity = 1 / std::sqrt(ratio);
      loop.rotor = link.armature;
      loop.integral_share = kSlowIntegral;
      loop.force_rate = rates[j];
    }
  }
  return levels;
}

// A joint keeps the loop of the level before for as long as that keeps its limits. It bears no more
// slack where that would leave it limp. The last levels have the gains that the excitation began
// with, and those that it may have needed.
void search_levels(std::vector<ArmLoop>& levels, size_t joint, const JointLoop& loop,
                   JointFacts facts, double cautious_rate, bool is_geared) {
  constexpr double kFirstSlack = 0.06, kFirstLateness = 2e-4;  // the latter in seconds
  constexpr double kQuieter = 0.8;  // at each level, or softening would not end a hum of noise
  constexpr double kLeastStiffness = 0.3;  // of the excitation's, which was seen to work
  const double timing = facts.response.doubt;
  std::array gentle{loop, loop, loop};
  static_assert(kGentleLevel + std::tuple_size_v<decltype(gentle)> == kFittedLevels);
  for (size_t k = 0; k < gentle.size(); ++k) {
    const JointLoop& excited = levels[2 * k].joints[joint];
    gentle[k].bandwidth = std::min(excited.bandwidth, loop.bandwidth);
    gentle[k].gain_min = gentle[k].gain_max = std::min(excited.gain_max, loop.gain_max);
    gentle[k].link_share = excited.link_share;
    gentle[k].observer = excited.observer;
  }
  const auto stiffness = [&](const JointLoop& own) {
    return own.mixed_feedback(own.gain_max, own.rotor / facts.inertia.usual).stiffness;
  };
  const double least = kLeastStiffness * stiffness(gentle[0]);
  levels[0].joints[joint] = stiffest_loop(loop, facts);
  for (size_t level = 1; level < kGentleLevel; ++level) {
    const double growth = std::exp2(level) - 1;
    facts.response.doubt = timing + kFirstLateness * growth;
    facts.most_jitter *= kQuieter;
    const JointLoop& before = levels[level - 1].joints[joint];
    const auto search = [&] {
      return keeps_limits(before, facts) ? before : stiffest_loop(loop, facts);
    };
    const double borne =
        std::exchange(facts.slack, is_geared ? std::min(1.0, kFirstSlack * growth) : 0);
    JointLoop& own = levels[level].joints[joint] = search();
    if (stiffness(own) < least && facts.slack > borne) {
      facts.slack = borne;
      own = search();
    }
    own.force_rate = cautious_rate;
  }
  const ObserverGains& quiet = levels[kGentleLevel - 1].joints[joint].observer;
  for (size_t k = 0; k < gentle.size(); ++k) {
    JointLoop& own = levels[kGentleLevel + k].joints[joint] = gentle[k];
    own.observer = {std::min(own.observer.position, quiet.position),
                    std::min(own.observer.given_velocity, quiet.given_velocity)};
    own.force_rate = cautious_rate;
  }
}

// The tube takes each motion of the arm for as soft as the law makes it, and its loop for rigid.
WorstResponse widening_at(const JointLoop& loop, double gain, const JointInertia& inertia) {
  const double late = 1 + loop.feedback(gain, 1).damping * loop.delay * loop.period;
  WorstResponse most{};
  for (const double own : {inertia.lightest, inertia.usual}) {
    const double share = loop.rotor / own,
                 scale = loop.mixed_feedback(gain, share).stiffness / late;
    const WorstResponse worst = worst_response(loop, gain, share);
    most = {std::max(most.sudden, scale * worst.sudden),
            std::max(most.steady, scale * worst.steady),
            std::max(most.creeping, scale * worst.creeping)};
    if (loop.link_share == 1) break;
  }
  return most;
}

std::array<WorstResponse, 3> widenings_of(const JointLoop& loop, const JointInertia& inertia) {
  return {widening_at(loop, loop.gain_min, inertia),
          widening_at(loop, (loop.gain_min + loop.gain_max) / 2, inertia),
          widening_at(loop, loop.gain_max, inertia)};
}

// All of the quick lag is taken for a delay. The gains of the design are rates, and a share g of
// the error quickens the servo by g over its slow lag.
JointLoop loop_round(const ServoLags& lags, const JointServo& servo, const ServoDesign& design) {
  JointLoop loop(lags.quick_lag, 0, design);
  loop.servo = lags.damping_ratio < 1 ? InnerLoop{2 * lags.damping_ratio / lags.rate,
                                                  1 / square(lags.rate), servo.integral_rate}
                                      : InnerLoop{lags.slow_lag, 0, servo.integral_rate};
  loop.gain_max *= lags.slow_lag;
  loop.gain_min *= lags.slow_lag;
  return loop;
}

// The levels have the whole of the outer feedback, half of it, and none. A ServoTube takes the
// servo for one without a delay or an integral.
std::vector<ArmLoop> servo_levels(const ServoDesign& design, const ResidualFit& fit,
                                  const LearnedArm& arm, std::span<const JointInertia> inertias) {
  constexpr double kMostWidening = 5;  // friction ends a swing that the model lets grow
  std::vector<ArmLoop> levels(3);
  for (size_t j = 0; j < arm.size(); ++j) {
    const Link& link = arm.nominal.links[j];
    ServoLags lags = servo_lags(link, arm.fitted.links[j], inertias[j].usual, arm.force_scale(j),
                                design.plant.period);
    lags.add_known_delay(link.servo.delay);
    const JointLoop stiffest =
        stiffest_loop(loop_round(lags, link.servo, design),
                      {{},
                       fit.period,
                       inertias[j],
                       {fit.noise[j].position, 0},
                       kJitterShare * servo_force_limit(link) / link.servo.stiffness});
    const double without_feedback = worst_response(stiffest, 0, 1).sudden,
                 closed_form =
                     lags.overshoot / (2 - lags.overshoot);  // of that, as the tube has it
    for (size_t level = 0; level < levels.size(); ++level) {
      JointLoop& loop = levels[level].joints.emplace_back(stiffest);
      loop.gain_max *= 1 - static_cast<double>(level) / 2;
      loop.gain_min = std::clamp(loop.gain_min, loop.gain_max / 2, loop.gain_max);
      // A feedback that is below its floor for a while has the floor's entry.
      const auto widening = [&](double gain) {
        double worst = (1 + gain) * worst_response(loop, gain, 1).sudden;
        if (gain == loop.gain_min) worst = std::max(worst, without_feedback);
        worst /= closed_form;
        const double own = worst < kMostWidening ? std::max(worst, 1.0) : kMostWidening;
        return WorstResponse{own, own, 0};
      };
      levels[level].widenings.push_back({widening(loop.gain_min),
                                         widening((loop.gain_min + loop.gain_max) / 2),
                                         widening(loop.gain_max)});
    }
  }
  return levels;
}

bool has_same_gains(const JointLoop& one, const JointLoop& other) {
  const auto gains = [](const JointLoop& loop) {
    return std::array{loop.bandwidth,      loop.gain_max,          loop.link_share,
                      loop.integral_share, loop.observer.position, loop.observer.given_velocity};
  };
  return gains(one) == gains(other);
}

// A gap or a spring lies between a rotor and its link. On an arm in which the fit has found no
// rotors, their signs come from joints that are very light, or that stick.
bool has_rotors(const NominalModel& fitted, ConstSpan scales) {
  constexpr double kNegligible = 0.02;  // of the largest rotor that such a joint has
  Vector shares;
  for (size_t j = 0; j < scales.size(); ++j)
    shares.push_back(fitted.links[j].armature / largest_rotor(fitted.links[j], scales[j]));
  return quantile(shares, 0.5) > kNegligible;
}

// A gap that is not told, or is told too small, is taken from the play that was seen.
double gap_of(const ServoDesign& design, size_t joint, bool has_signs, double play) {
  constexpr double kGapOverPlay = 2.5;
  const double unit = unit_of(design.plant.nominal->links[joint]);
  const double told = design.task.backlash.empty() ? 0 : design.task.backlash[joint];
  if (told > 0) return told < play * unit ? kGapOverPlay * play * unit : told;
  return has_signs ? std::max(kUsualGap, kGapOverPlay * play) * unit : 0;
}

// A label's noise is a force that is too fast for its window, but for the steps that the encoder
// makes against the link, which a window's mean takes for an acceleration. White noise in the
// velocity counts with the cube of a window's shortness.
void share_out_label_noise(JointFindings& found, const ResidualFit& fit, double label_variance,
                           const JointInertia& inertia, double step) {
  constexpr double kDeviations = 4;  // that the largest step makes
  // A log's fit allows for the length of its windows itself.
  const double stretch =
      fit.roughness.empty()
          ? std::max(1.0, std::round(fit.spread / WindowShape(fit.period).spread()))
          : 1;
  const double stepping = square(std::max(inertia.coupled, inertia.reach) * step * kTwoPi /
                                 square(kWindowTime) / kDeviations);
  found.fast_variance = std::max(0.0, stretch * label_variance - stepping);
  found.watching_variance = stepping + (std::pow(stretch, 3) - 1) * label_variance;
}

std::string warning_about(const LoopTuning& tuning, const ServoDesign& design,
                          const ResidualFit& fit, const HiddenMotion& hidden) {
  Names parts;
  if (design.is_simulated && !fit.faults.empty())
    parts.push_back(distrust_of(fit));  // a Servo has said so
  if (!tuning.is_on_time && tuning.responses.empty()) {
    parts.emplace_back(
        "the fit's data reveal nothing of the loop's delay, so the gains are soft and the promise "
        "is wide; set known_delay, or let the controller make its own excitation");
  } else if (!tuning.is_on_time && design.is_delay_given) {
    const JointResponse& first = tuning.responses.front();
    parts.push_back(fmt::format(
        "known_delay is {:g} s, and the fit measured a delay of {:.2g} s, a lag of {:.2g} s and a "
        "velocity that is {:.2g} s late; the measurement is used",
        design.tuning.known_delay, first.delay, first.lag, std::max(first.velocity_lag, 0.0)));
  }
  for (size_t j = 0; !tuning.responses.empty() && j < tuning.findings.size(); ++j) {
    constexpr double kUseless = 0.03;  // of the design's bandwidth
    if (tuning.findings[j].modulus_margin >= kLeastMargin &&
        tuning.levels.front().joints[j].bandwidth > kUseless * design.tuning.bandwidth)
      continue;
    parts.push_back(
        fmt::format("no useful gains give joint \"{}\" its stability margin, so it has the softest",
                    excerpt(design.plant.joints[j].name)));
  }
  if (const double gap = tuning.levels.front().gaps.front();
      gap > (design.task.backlash.empty() ? 0 : design.task.backlash.front())) {
    parts.push_back(
        fmt::format("the excitation showed {}, and the promise takes the gap as {:.2g} each way; "
                    "if it is more, "
                    "set backlash",
                    hidden.is_elastic() ? "gears that flex and may have backlash"
                    : hidden.has_gap    ? "backlash"
                                        : "cogging that could hide flex or backlash",
                    gap));
  }
  return join(parts, "; also, ");
}

}  // namespace

WorstResponse ArmLoop::widening(size_t joint, double gain) const {
  const JointLoop& loop = joints[joint];
  const double place =
      std::clamp(2 * (gain - loop.gain_min) / (loop.gain_max - loop.gain_min + 1e-9), 0.0, 2.0);
  const WorstResponse &middle = widenings[joint][1], &end = widenings[joint][place > 1 ? 2 : 0];
  const auto between = [&](double WorstResponse::*part) {
    return middle.*part + std::abs(place - 1) * (end.*part - middle.*part);
  };
  return {between(&WorstResponse::sudden), between(&WorstResponse::steady),
          between(&WorstResponse::creeping)};
}

LoopTuning::LoopTuning(const ServoDesign& design) {
  const double delay = design.rounded_delay();
  levels = learns(design.method)
               ? gentle_levels(design, delay, 0)
               : std::vector<ArmLoop>{{{design.plant.joints.size(), JointLoop(delay, 0, design)}}};
}

LoopTuning::LoopTuning(const ServoDesign& design, const ResidualFit& fit, const LearnedArm& arm) {
  constexpr double kUnknownDelay = 0.005;  // the middle of what gentle gains are safe for
  constexpr double kUsualFriction =
      0.02;  // of the force limit; a spring answers its turn like a gap
  constexpr double kSpringUncertainty = 1.5;  // friction on the rotor makes a spring sound stiffer
  const double period = design.plant.period;
  const Vector scales = force_scales(design.plant), rates = cautious_rates(design);
  const std::vector<JointInertia> inertias = joint_inertias(fit, arm.fitted, scales);
  if (design.sends_set_points()) {
    levels = servo_levels(design, fit, arm, inertias);
    if (design.is_simulated) warning = distrust_of(fit);
    return;
  }
  const std::span<const JointResponse> heard = responses_of(fit);
  if (!heard.empty() && heard.front().is_revealed != 0)
    responses.assign(heard.begin(), heard.end());
  const bool is_unknown = !heard.empty() && responses.empty() && !design.is_delay_given,
             is_rate_given = !design.task.force_rate_limit.empty();
  is_on_time = responses.empty()
                   ? !is_unknown
                   : is_timed_as(fit, design.rounded_delay(), std::max(period, fit.period));
  HiddenMotion hidden(fit);
  const bool is_geared = has_rotors(arm.fitted, scales);
  if (!is_geared) hidden.rule_out();
  const double play = hidden.has_gap ? seen_play(fit, arm) : 0;
  if (hidden.has_gap || hidden.is_elastic()) first_level = kSlackLevel;
  levels = gentle_levels(design, kUnknownDelay / 2, kUnknownDelay / 2);
  if (!is_unknown) levels.resize(kFittedLevels, levels.back());
  for (size_t j = 0; j < scales.size(); ++j) {
    JointFacts facts{responses.empty() ? JointResponse{} : heard[j], fit.period, inertias[j],
                     fit.noise[j], kJitterShare * scales[j]};
    if (!heard.empty()) facts.noise.position = heard[j].position_noise;
    if (!is_on_time && facts.response.velocity_lag > period / 2) facts.noise.velocity = kInfinity;
    if (is_rate_given) facts.most_jitter = std::min(facts.most_jitter, rates[j] * period / 2);
    // A force is held for longer at a longer period.
    const double delay = facts.response.delay + std::max(0.0, period - fit.period) / 2;
    JointLoop loop = is_on_time ? JointLoop(design.rounded_delay(), 0, design)
                                : JointLoop(delay, facts.response.lag, design);
    loop.rotor =
        std::min(std::max({arm.fitted.links[j].armature, fit.nominal.links[j].armature / 2, 0.0}),
                 inertias[j].lightest);
    if (is_rate_given || !is_on_time) loop.force_rate = rates[j];
    if (!is_unknown) search_levels(levels, j, loop, facts, rates[j], is_geared);

    for (size_t level = 0; level < levels.size(); ++level) {
      ArmLoop& own = levels[level];
      JointLoop& chosen = own.joints[j];
      chosen.bandwidth = std::min(chosen.bandwidth, loop.bandwidth);
      chosen.gain_max = std::min(chosen.gain_max, loop.gain_max);
      chosen.gain_min = std::min(chosen.gain_min, chosen.gain_max);
      own.is_coupled |= chosen.link_share < 1;
      own.gaps.push_back(gap_of(design, j, level > 0 || hidden.is_possible(), play));
      const bool is_same = level > 0 && has_same_gains(chosen, levels[level - 1].joints[j]);
      own.widenings.push_back(is_same ? levels[level - 1].widenings[j]
                                      : widenings_of(chosen, inertias[j]));
    }
    findings.push_back({modulus_margin(levels[0].joints[j], facts), facts.noise.position,
                        kSpringUncertainty * hidden.compliances[j],
                        std::sqrt(hidden.compliances[j] * inertias[j].coupled), 0, 0});
    share_out_label_noise(
        findings[j], fit, arm.residual ? arm.residual->label_variance(j) : 0, inertias[j],
        2 * (levels[0].gaps[j] + kUsualFriction * scales[j] * hidden.compliances[j]));
  }
  warning = warning_about(*this, design, fit, hidden);
}

}  // namespace surestep
