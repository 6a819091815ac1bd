//! `export` and `merge`, with the edge crate between them; and `--anytime`.

use crate::support::{Folder, number};
use rankope_edge::{Impression, MESSAGE_BYTES, Model, Sums};

/// That of a device which showed the same list so many times, with a click on each in turn.
fn message(exported: &[u8], impressions: usize) -> [u8; MESSAGE_BYTES] {
    let (model, mut sums, mut message) =
        (Model::<3, 2>::open(exported).unwrap(), Sums::new(), [0; MESSAGE_BYTES]);
    for clicks in [[0, 0], [1, 0], [0, 1]].iter().cycle().take(impressions) {
        let mut one = Impression::new(&[0.0, 1.0, 2.0], &[1, 2], clicks);
        (one.items, one.context) = (&[0, 1, 2], &[0.0; 5]);
        model.observe(&one, &mut sums).unwrap();
    }
    model.message(&sums, &mut message).map(|()| message).unwrap()
}

#[test]
fn a_model_goes_out_and_messages_come_back() {
    let folder = Folder::simulated("--impressions 400");
    folder.ok("fit log.csv --examination ranking --save ranking");
    folder.refuses("export ranking --logging uniform --output bytes", 1, &["no --examination"]);
    folder.ok("fit log.csv --save model");
    folder.refuses("export model --logging swap:0.3 --output bytes", 2, &["logger"]);
    folder.refuses("export model --logging uniform --output model", 2, &["is an input"]);
    let (about, _) =
        folder.ok("export model --logging uniform --output bytes --c-array model.h --name shop");
    let (exported, array) = (std::fs::read(folder.path("bytes")).unwrap(), folder.read("model.h"));
    assert!(
        about.contains("context[4] is x_") && array.contains("unsigned char shop[]"),
        "{about}"
    );
    let listed = array
        .split([' ', ','])
        .filter_map(|word| u8::from_str_radix(word.strip_prefix("0x")?, 16).ok());
    assert!(listed.eq(exported.iter().copied()));

    let [one, two, three] = [30, 60, 90].map(|impressions| message(&exported, impressions));
    folder.write("first", [one, two].concat());
    folder.write("second", three);
    let found = folder.json("merge first second --model model --report page.html");
    assert_eq!((number(&found["impressions"]), number(&found["clicks"])), (180.0, 120.0));
    assert_eq!((&found["logging"], &found["recommended"]), (&"egreedy:1".into(), &"ed-dr".into()));
    assert!(folder.read("page.html").contains("180 impressions"));
    assert!(folder.ok("merge first --model model --anytime").0.contains("95% anytime interval"));
    folder.refuses(
        "merge first second first --model model",
        1,
        &["first, message 1", "counted twice"],
    );
    folder.refuses("merge second --model ranking", 1, &["another model"]);
    folder.write("cut", &three[..400]);
    folder.refuses("merge first cut --model model", 1, &["cut, message 1", "cut short"]);
}

#[test]
fn anytime_widens_every_interval_and_moves_no_value() {
    let folder = Folder::simulated("--impressions 3000");
    let [plain, watched] =
        ["", "--anytime"].map(|flag| folder.json(&format!("evaluate log.csv {flag}")));
    assert_eq!((&plain["anytime"], &watched["anytime"]), (&false.into(), &true.into()));
    for pointer in ["/lift", "/relative_lift", "/logged", "/estimates/iips", "/estimates/ed-dr"] {
        let [plain, watched] = [&plain, &watched].map(|own| own.pointer(pointer).unwrap());
        let [narrow, wide] = [plain, watched].map(|own| number(&own["high"]) - number(&own["low"]));
        assert!(
            plain["value"] == watched["value"] && (1.1..2.0).contains(&(wide / narrow)),
            "{pointer}"
        );
    }
}
