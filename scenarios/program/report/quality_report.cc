#include "scenarios/program/report/quality_report.h"

#include <algorithm>
#include "core/io/json.h"
#include "scenarios/program/report/fit_figures.h"
#include "scenarios/program/report/loop_report.h"
#include "scenarios/program/report/page.h"
#include "scenarios/program/study/verdict.h"

namespace surestep {
namespace {

using Kind = Series::Kind;

constexpr double kMostOutside = 0.02;
constexpr size_t kMostDrawnSamples = 600;

std::string quality_headline(const FitCheck& check) {
  const Names faults = check.faults();
  return faults.empty()
             ? "The fit is no worse than the nominal model, and its bound covers the labels."
             : "This fit is not to be trusted: " + join(faults, "; ") + ".";
}

std::vector<Names> quality_table(const FitCheck& check) {
  std::vector<Names> rows{{"joint", "nominal error", "fit error", "nominal, moving", "fit, moving",
                           "mean half width", "outside the bound"}};
  for (size_t j = 0; j < check.joints.size(); ++j) {
    const JointQuality& joint = check.quality[j];
    rows.push_back({check.joints[j], short_number(joint.nominal_error()),
                    short_number(joint.fit_error()), short_number(joint.nominal_error(true)),
                    short_number(joint.fit_error(true)), short_number(mean(joint.half_width)),
                    percent(joint.share_outside())});
  }
  return rows;
}

Figure force_figure(const FitCheck& check) {
  const Style own = style_of(Method::kRobust);
  Figure figure{"forces", "Measured and predicted force",
                "Each point is a mean over 80 ms. The band is the bound with the labels' noise, "
                "and near rest the joint's static friction too. Stretches that the fit has seen "
                "are left out, so the time is that of the labels shown.",
                1, 190};
  const size_t stride = 1 + check.times.size() / kMostDrawnSamples;
  for (size_t j = 0; j < check.joints.size(); ++j) {
    const JointQuality& joint = check.quality[j];
    Series band{Kind::kBand, {}, {}, own},
        predicted{Kind::kLine, {}, {}, own, "fit, with its bound"},
        nominal{Kind::kThinLine, {}, {}, {"#D55E00", ""}, "nominal model"},
        measured{Kind::kDots, {}, {}, kInk, "measured"};
    for (size_t i = 0; i < check.times.size(); i += stride) {
      for (Series* series : {&band, &predicted, &nominal, &measured})
        series->x.push_back(check.times[i]);
      band.y.push_back(joint.predicted[i] - joint.half_width[i]);
      band.y2.push_back(joint.predicted[i] + joint.half_width[i]);
      predicted.y.push_back(joint.predicted[i]);
      nominal.y.push_back(joint.nominal[i]);
      measured.y.push_back(joint.measured[i]);
    }
    figure.panels.push_back({check.joints[j],
                             {"time (s)"},
                             {"force (N m or N)"},
                             {band, nominal, predicted, measured}});
  }
  return figure;
}

}  // namespace

Names FitCheck::faults() const {
  Names worse, unexplained, uncovered, faults;
  double outside = 0;
  for (size_t j = 0; j < joints.size(); ++j) {
    const JointQuality& joint = quality[j];
    outside += joint.share_outside() / static_cast<double>(joints.size());
    if (joint.is_worse_than_nominal()) worse.push_back(joints[j]);
    if (joint.has_learned_little()) unexplained.push_back(joints[j]);
    if (joint.share_outside() > kMostOutside)
      uncovered.push_back(fmt::format("{} of {}", percent(joint.share_outside()), joints[j]));
  }
  // One label of a few dozen may lie outside by chance.
  const bool beyond_chance = std::ranges::any_of(quality, [&](const JointQuality& joint) {
    return joint.share_outside() > kMostOutside &&
           joint.share_outside() * static_cast<double>(times.size()) > 2.5;
  });
  if (!worse.empty()) faults.push_back("it is worse than the nominal model on " + join(worse));
  if (outside > kMostOutside || beyond_chance)
    faults.push_back("its bound does not cover the labels (outside it are " + join(uncovered) +
                     ")");
  if (!unexplained.empty())
    faults.push_back("it leaves much of the force of " + join(unexplained) + " unexplained");
  if (promised_share < 1)
    faults.push_back(
        fmt::format("it knows the inertia too poorly to promise anything at {} of its own poses; "
                    "record the motion that `surestep excitation` writes",
                    percent(1 - promised_share)));
  return faults;
}

std::string FitCheck::text() const {
  return fmt::format("{}\n  Errors are root mean squares in N m or N, over {}.\n{}",
                     quality_headline(*this), basis, text_table(quality_table(*this)));
}

void FitCheck::write(const Path& folder, const Fit& fit) const {
  const bool trusted = faults().empty();
  Page page(folder, "A fit against recordings",
            fmt::format("{} samples. Surestep {}.", times.size(), SURESTEP_VERSION));
  page.card(trusted ? Page::Tone::kGood : Page::Tone::kBad, quality_headline(*this),
            {"Errors are root mean squares in N m or N, over " + basis + "."}, notes);
  page.table(quality_table(*this));
  page.figure(force_figure(*this));
  page.heading("What the fit found");
  page.paragraph(kEstimatesNote);
  page.table(estimates_table(fit));
  add_loop(page, fit, nullptr);
  page.write();
  Json summary{{"format", kFormat},
               {"kind", "check"},
               {"trusted", trusted},
               {"verdict", quality_headline(*this)},
               {"samples", times.size()}};
  for (size_t j = 0; j < joints.size(); ++j) {
    const JointQuality& joint = quality[j];
    summary["joints"][joints[j]] = {{"nominal_error", joint.nominal_error()},
                                    {"fit_error", joint.fit_error()},
                                    {"nominal_error_moving", joint.nominal_error(true)},
                                    {"fit_error_moving", joint.fit_error(true)},
                                    {"mean_half_width", mean(joint.half_width)},
                                    {"outside", joint.share_outside()}};
  }
  write_file(folder / "summary.json", document_text(summary));
}

}  // namespace surestep
