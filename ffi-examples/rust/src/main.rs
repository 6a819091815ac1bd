use rankope::{Log, Options, Rankers, World};

fn main() -> rankope::Result<()> {
    // A simulated log stands in for yours, which `Columns::new` would borrow.
    let world = World::default();
    let simulation = world.simulate(0, 0, 1000)?;
    let log = Log::new(simulation.columns())?;
    let targets = [simulation.target()];
    let rankers = Rankers::new(simulation.logging(), &targets);

    let report = rankope::evaluate(&log, &rankers, &Options::default())?.report()?;
    let estimate = report.value;
    println!(
        "{} {:.3} ({:.3} to {:.3})",
        report.recommended, estimate.value, estimate.low, estimate.high
    );
    println!("true value {:.3}", world.truth(0, 2000)?.value);
    report.warnings().for_each(|warning| println!("{}", warning.message()));
    Ok(())
}
