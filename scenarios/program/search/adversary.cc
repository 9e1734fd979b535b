#include "scenarios/program/search/adversary.h"

#include <nlopt.h>

#include <algorithm>
#include <cmath>

#include "core/base/random.h"
#include "scenarios/program/search/unit_search.h"

namespace surestep {

// Random draws choose which effects a plant has, and where to look. From the best of each round,
// BOBYQA climbs over the plant's sizes, and then, if that set a record, over the start.
Adversary::Adversary(Study& study, Progress& progress)
    : study_(study), progress_(progress), space_(study.scenario(), study.robot()) {
  constexpr size_t kLeastDraws = 6;
  const size_t round =
      std::clamp<size_t>(space_.key_count() * (study.scenario().plant.effects ? 2 : 1), kLeastDraws,
                         std::max(kLeastDraws, study.scenario().trials / 5));
  std::optional<Lead> record;
  while (goes_on()) {
    Lead best = draw();
    for (size_t k = 1; k < round && goes_on(); ++k) {
      if (Lead other = draw(); other.nearness > best.nearness) best = std::move(other);
    }
    climb(best, &SearchSpace::Point::plant);
    if (!record || best.nearness > record->nearness) {
      climb(best, &SearchSpace::Point::start);
      record = best;
    }
    hop(*record, 3 * round);
  }
  searched_ = attempts_.size();
  progress_.advance(static_cast<double>(study.scenario().trials - searched_));
  if (worst().has_failed()) simplify();
}

bool Adversary::goes_on() const {
  return attempts_.empty() ||
         (attempts_.size() < study_.scenario().trials && !worst().has_failed());
}

size_t Adversary::attempt(const Settings& settings, const char* stage) {
  const auto [entry, is_new] = known_.emplace(settings, attempts_.size());
  if (!is_new) return entry->second;
  attempts_.push_back({settings, stage, *study_.evaluate(settings).trials[0][0]});
  if (searched_ > 0) return entry->second;
  progress_.advance();
  if (attempts_.back().nearness() > worst().nearness()) worst_ = entry->second;
  return entry->second;
}

Adversary::Lead Adversary::draw() {
  const SearchSpace::Point point = space_.draw(draws_++);
  return {point, attempts_[attempt(point.settings(), "drawn")].nearness()};
}

// The highest peak so far may be a low one, and yet have most of its keys right.
void Adversary::hop(Lead& record, size_t count) {
  constexpr double kHigher = 1.1;
  for (size_t k = 0; k < count && !record.point.plant.empty() && goes_on(); ++k) {
    Random random =
        Random(study_.scenario().seed).fork(content_hash("hop")).fork(attempts_.size()).fork(k);
    Lead other = record;
    for (SearchSpace::Axis& axis : other.point.plant)
      axis.share = random.uniform() < 0.5 ? random.uniform() : axis.share;
    other.nearness = attempts_[attempt(other.point.settings(), "searched")].nearness();
    if (other.nearness <= kHigher * record.nearness) continue;
    climb(record = std::move(other), &SearchSpace::Point::plant);
  }
}

void Adversary::climb(Lead& lead, std::vector<SearchSpace::Axis> SearchSpace::Point::*part) {
  constexpr double kFirstStep = 0.3, kLastStep = 0.03;
  // Once it has its first model, a climb ends when a few trials bring little. Polishing a low peak
  // takes as many as looking for another.
  constexpr double kProgress = 1.02;
  constexpr size_t kPatience = 4;
  Vector from;
  for (const SearchSpace::Axis& axis : lead.point.*part) from.push_back(axis.share);
  if (from.empty()) return;
  size_t calls = 0, fruitless = 0;
  SearchSpace::Point point = lead.point;
  const auto objective = [&](ConstSpan shares) {
    for (size_t k = 0; k < shares.size(); ++k) (point.*part)[k].share = shares[k];
    const double nearness = attempts_[attempt(point.settings(), "searched")].nearness();
    fruitless =
        ++calls <= 2 * from.size() + 1 || nearness > kProgress * lead.nearness ? 0 : fruitless + 1;
    if (nearness > lead.nearness) lead = {point, nearness};
    return -std::log(std::clamp(nearness, 1e-12, 1e12));
  };
  // BOBYQA needs two dimensions.
  minimise_over_unit_cube({from.size() > 1 ? NLOPT_LN_BOBYQA : NLOPT_LN_COBYLA, kFirstStep,
                           kLastStep, 10 * study_.scenario().trials},
                          from, objective, [&] { return goes_on() && fruitless < kPatience; });
}

// An effect may become needless only once another has gone, so it goes round until none does.
void Adversary::simplify() {
  for (bool has_changed = true; has_changed;) {
    has_changed = false;
    for (const Settings& without : space_.removals()) {
      Settings simpler = without;
      simpler.insert(worst().settings.begin(), worst().settings.end());
      if (simpler == worst().settings) continue;
      const size_t tried = attempt(simpler, "simplified");
      if (!attempts_[tried].has_failed() ||
          kind_of_failure(attempts_[tried].result) != kind_of_failure(worst().result))
        continue;
      worst_ = tried;
      has_changed = true;
    }
  }
}

std::string kind_of_failure(const TrialResult& result) {
  if (!(result.metrics[kNearness] > 1)) return "";
  return result.status == TrialStatus::kDiverged ? "the simulation diverges"
         : result.status == TrialStatus::kFailed ? "the controller fails"
         : has_stopped(result)                   ? "the controller stops"
         : result.metrics[kPromiseLeft] > 0      ? "the promise is broken"
                                                 : "the tolerance is missed";
}

}  // namespace surestep
