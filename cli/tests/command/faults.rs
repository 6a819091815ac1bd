//! Where the rest of a log is sound, the faulty part is left out. Otherwise the result is not trusted.

use crate::market::*;
use crate::support::*;

#[test]
fn copies_are_left_out_and_the_answer_is_that_of_the_clean_log() {
    let pages = market(20, 1500, NO_RULE).0;
    let folder = Folder::holding(&plainly(&[&pages[..], &pages[..750]].concat()));
    folder.write("clean.csv", plainly(&pages));
    let found = folder.json("evaluate log.csv");
    assert_eq!(
        (&found["lift"], &found["trusted"]),
        (&folder.json("evaluate clean.csv")["lift"], &true.into())
    );
    assert!(
        message(&found, "duplicate-impressions").contains("33.3% of the impressions are left out")
    );
    // Copies in other batches cannot be found.
    assert_eq!(folder.json("evaluate log.csv --memory 2MB")["trusted"], false);
}

#[test]
fn robots_are_left_out_of_every_batch() {
    let (mut pages, truth) = market(21, 4000, NO_RULE);
    let people: usize = pages
        .iter()
        .filter(|page| page.luck >= 0.05)
        .flat_map(|page| &page.clicks)
        .filter(|&&own| own)
        .count();
    pages.iter_mut().filter(|page| page.luck < 0.05).for_each(|page| page.clicks.fill(true));
    let folder = Folder::holding(&plainly(&pages));
    for flags in ["", "--memory 3MB"] {
        let found = folder.json(&format!("evaluate log.csv {flags}"));
        assert_holds(&found, truth);
        assert_eq!(codes(&found, "warnings"), ["robots"]);
        assert_close(number(&found["clicks"]), people as f64, 0.02);
    }
}

#[test]
fn a_day_whose_clicks_have_not_come_is_left_out_unless_it_is_kept() {
    let mut pages = market(22, 3000, NO_RULE).0;
    pages[2400..].iter_mut().for_each(|page| page.clicks.fill(false));
    let day = |index: usize, _: &Page, _| format!(",{}", index / 600);
    let folder = Folder::holding(&written(&pages, ",x_day", day));
    folder.write("clean.csv", written(&pages[..2400], ",x_day", day));
    let found = folder.json("evaluate log.csv");
    assert_eq!(
        (&found["lift"], &found["trusted"]),
        (&folder.json("evaluate clean.csv")["lift"], &true.into())
    );
    let told = message(&found, "lost-clicks");
    assert!(
        ["`x_day`", "where it is 4", "20.0% of the impressions", "--keep x_day"]
            .iter()
            .all(|part| told.contains(part)),
        "{told}"
    );
    assert_eq!(folder.json("evaluate log.csv --keep x_day")["slots"], 3000 * SLOTS);
}

#[test]
fn a_kind_of_result_without_clicks_is_grave_and_is_pointed_out_by_a_row() {
    let mut pages = market(23, 3000, NO_RULE).0;
    for page in &mut pages {
        (0..SLOTS).for_each(|slot| page.clicks[slot] &= page.items[page.shown[slot]] % 4 > 0);
    }
    let log = written(&pages, ",f_kind", |_, page, a| {
        if page.items[a] % 4 > 0 { ",article" } else { ",chart" }.into()
    });
    let found = Folder::holding(&log).json("evaluate log.csv");
    assert_eq!(
        (codes(&found, "warnings"), &found["trusted"]),
        (vec!["lost-clicks"], &false.into())
    );
    let line =
        message(&found, "lost-clicks").split_once("line ").unwrap().1.split('.').next().unwrap();
    assert!(log.lines().nth(line.parse::<usize>().unwrap() - 1).unwrap().ends_with(",chart"));
}

#[test]
fn a_model_that_does_not_fit_is_not_trusted_and_says_where() {
    let mut pages = market(24, 5000, NO_RULE).0;
    // The middle day has lost most of its clicks, which no slope in the day can follow.
    pages[2000..3000]
        .iter_mut()
        .filter(|page| page.luck < 0.8)
        .for_each(|page| page.clicks.fill(false));
    let folder =
        Folder::holding(&written(&pages, ",x_day", |index, _, _| format!(",{}", index / 1000)));
    let found = folder.json("evaluate log.csv");
    let told = message(&found, "model-misfit");
    assert!(
        found["trusted"] == false
            && told.starts_with("`x_day`")
            && told.contains("where it is 2 have 0."),
        "{told}"
    );
    folder.write("sound.csv", plainly(&pages[..1000]));
    assert_eq!(folder.json("evaluate sound.csv --passes 2")["trusted"], false);
}

#[test]
fn a_log_of_shown_items_says_first_that_it_judges_a_reordering() {
    let log = plainly(&market(25, 300, NO_RULE).0);
    let folder = Folder::holding(&csv(
        header(&log),
        rows(&log).into_iter().filter(|row| !row[POSITION].is_empty()),
    ));
    folder.write("whole.csv", log);
    for (line, says) in
        [("log.csv", true), ("log.csv --candidates listed", true), ("whole.csv", false)]
    {
        let report = folder.ok(&format!("evaluate {line}")).0;
        assert_eq!(report.split('.').next().unwrap().contains("reordering"), says, "{report}");
    }
}
