module rankope

go 1.19
