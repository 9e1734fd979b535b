#include "scenarios/program/report/quality_report.h"

#include <algorithm>
#include "core/io/json.h"
#include "scenarios/program/report/fit_figures.h"
#include "scenarios/program/report/loop_report.h"
#include "scenarios/program/report/opening.h"
#include "scenarios/program/verdict/verdict.h"

namespace surestep {
namespace {

constexpr size_t kMostDrawnSamples = 600;

std::vector<Names> quality_table(const FitCheck& check) {
  std::vector<Names> rows{{"joint", "nominal error", "fit error", "nominal, moving", "fit, moving",
                           "mean half width", "outside the bound"}};
  for (size_t j = 0; j < check.joints.size(); ++j) {
    const JointQuality& joint = check.quality[j];
    rows.push_back({check.joints[j], short_number(joint.nominal_error()),
                    short_number(joint.fit_error()), short_number(joint.nominal_error(true)),
                    short_number(joint.fit_error(true)), short_number(mean(joint.half_width)),
                    percent(joint.share_outside())});
    if (check.is_of_positions)
      rows.back().insert(rows.back().begin() + 1, short_number(joint.own_error()));
  }
  if (check.is_of_positions) rows[0].insert(rows[0].begin() + 1, "uncorrected");
  return rows;
}

Opening opening_of(const FitCheck& check, const Fit& fit, const judged::Outcome& outcome) {
  if (judged::has_nothing_to_correct(check, fit))
    return {outcome,
            "there is nothing to correct, since the arm follows its set points about as well as "
            "Surestep could make it",
            quality_table(check)};
  const bool is_wrong = std::ranges::any_of(outcome.reasons(), [](const auto& reason) {
    return reason.code < judged::Code::kTooLittleJudged;
  });
  return {outcome,
          outcome.passed() && check.is_of_positions
              ? "from the set points alone, the fit predicts the positions no worse than the "
                "model's own servos do, and its tube covers them"
          : outcome.passed()
              ? "the fit is no worse than the nominal model, and its bound covers the labels"
          : is_wrong ? "this fit is not to be trusted"
                     : "",
          quality_table(check)};
}

std::string errors_sentence(const FitCheck& check) {
  return fmt::format("Errors are root mean squares in {}, over {}.",
                     check.is_of_positions ? "rad or m" : "N m or N", check.basis);
}

Figure label_figure(const FitCheck& check) {
  const Style own = style_of(Method::kRobust);
  Figure figure{"forces", "Measured and predicted force",
                "Each point is a mean over 80 ms. The band is the bound with the labels' noise, "
                "and near rest the joint's static friction too. Stretches that the fit has seen "
                "are left out, so the time is that of the labels shown.",
                1, 190};
  if (check.is_of_positions) {
    figure = {
        "positions", "Measured and predicted position",
        "Both predictions are made from the set points alone, and the band is the fit's tube. "
        "Stretches that the fit has seen are left out.",
        1, 190};
  }
  const size_t stride = 1 + check.times.size() / kMostDrawnSamples;
  for (size_t j = 0; j < check.joints.size(); ++j) {
    const JointQuality& joint = check.quality[j];
    Series band{Series::Kind::kBand, {}, {}, own},
        predicted{Series::Kind::kLine, {}, {}, own, "fit, with its bound"},
        nominal{Series::Kind::kThinLine, {}, {}, {"#D55E00", ""}, "nominal model"},
        measured{Series::Kind::kDots, {}, {}, kInk, "measured"};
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
                             {check.is_of_positions ? "position (rad or m)" : "force (N m or N)"},
                             {band, nominal, predicted, measured}});
  }
  return figure;
}

}  // namespace

std::string FitCheck::text(const Fit& fit, const judged::Outcome& outcome) const {
  return opening_of(*this, fit, outcome).text() + errors_sentence(*this) + "\n";
}

void FitCheck::write(const Path& folder, const Fit& fit, const judged::Outcome& outcome) const {
  Page page(folder, "A fit against recordings",
            fmt::format("{} samples. Surestep {}.", times.size(), SURESTEP_VERSION));
  const Opening opening = opening_of(*this, fit, outcome);
  opening.add_to(page);
  page.paragraph(errors_sentence(*this));
  page.list(notes);
  page.figure(label_figure(*this));
  page.heading("What the fit found");
  add_estimates(page, fit);
  add_loop(page, fit, nullptr);
  page.write();
  Json summary{{"format", kFormat},
               {"kind", "check"},
               {"outcome", outcome_json(outcome.codes())},
               {"trusted", outcome.passed()},
               {"verdict", opening.first_line},
               {"samples", times.size()}};
  for (size_t j = 0; j < joints.size(); ++j) {
    const JointQuality& joint = quality[j];
    summary["joints"][joints[j]] = {{"nominal_error", joint.nominal_error()},
                                    {"fit_error", joint.fit_error()},
                                    {"nominal_error_moving", joint.nominal_error(true)},
                                    {"fit_error_moving", joint.fit_error(true)},
                                    {"mean_half_width", mean(joint.half_width)},
                                    {"outside", joint.share_outside()}};
    if (is_of_positions) summary["joints"][joints[j]]["uncorrected_error"] = joint.own_error();
  }
  write_file(folder / "summary.json", document_text(summary));
}

}  // namespace surestep
