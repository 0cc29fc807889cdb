tallow::net! {
    spn [misspelt] {
    constants:
        double rate = 1;
    places:
        prey = 10;
    transitions:
        die : : [pray - 1] : MassAction(rtae);
    }
}

tallow::net! {
    spn [syntax] {
    places:
        A = 1;
    transitions:
        t : : [A - 1] & : 1;
    }
}

tallow::net! {
    xspn [delay] {
    places:
        A = 1;
    transitions:
    general:
        t : : [A - 1] : uniform(3, 1);
    formulas:
        P=? [ F<=1 B = 0 ];
    }
}

tallow::net! {}
